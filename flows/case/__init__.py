"""The case: one person's need for help, from the first ring until someone has dealt with it.

`apply` makes every change to one. All else here is computed from it.
"""
