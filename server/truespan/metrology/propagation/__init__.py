"""Propagation of uncertainty through a formula (JCGM 100 and 101). The modules, in the order of the work:

- `syntax`: parses the text of a formula into a tree.
- `formula`: turns the tree into a list of steps, which gives values and partial derivatives.
- `_operations`: the operators and functions that a formula may use, with their derivatives.
- `enclosure`: interval arithmetic, which bounds a formula over whole ranges of its inputs.
- `law`: the law of propagation, from the error terms of the inputs to those of the result.
- `_monte_carlo`: simulates the error where the formula is too curved for that law.
- `expression`: the public function `propagate`, which does all of this in one call.
"""
