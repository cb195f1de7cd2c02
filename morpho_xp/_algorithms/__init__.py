"""One folder for each algorithm.

A folder's ``__init__.py`` says what it computes, and declares its primitives. Their versions lie beside it, in
`generic`, `cpu`, `cuda` and `chunked`; `_runtime.dispatch` chooses among them. With `dark`, the order of the values is
reversed.
"""
