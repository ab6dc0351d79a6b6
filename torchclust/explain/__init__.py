"""Rules, made of ontology terms, that explain clusters."""
