"""Compiling kernels ahead of their use: for the package when it is built, and for the cache by `morpho-xp warmup`.

A kernel is compiled for the types of its arguments, so the way to learn which versions are needed is to make the calls.
"""
