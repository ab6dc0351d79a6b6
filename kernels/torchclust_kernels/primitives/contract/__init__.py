"""Summing a sparse matrix by groups of columns, and of rows."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference

contract = dispatched(reference.contract, "cpu")
contract_rows = dispatched(reference.contract_rows, "cpu")
sum_columns = dispatched(reference.sum_columns, "cpu")
