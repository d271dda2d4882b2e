"""Special functions and their partial derivatives, in NumPy.

These need loops whose length depends on the arguments. XLA would take long to compile their third
derivatives, so it calls back instead. A kernel takes `orders`, the derivatives wanted, and one
vector for each argument, and returns one vector for each order.
"""
