"""The tensor operations under torchclust. Private: any release may change them."""
