"""The one table of methods: each name and the module that holds it. Reading it imports nothing."""

METHODS = {
    "mcl": "methods.flow.mcl",
}
DEFAULT_METHOD = "mcl"
