"""The public functions and classes that stand above all the layers."""
