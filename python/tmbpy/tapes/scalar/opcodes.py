"""The operations of recordings and graphs. docs/recording.md describes the public ones."""

import numpy as np

INPUT, CONST, DATA, CALL, OUTPUT = range(5)
ADD, SUB, MUL, DIV, POW, ATAN2, MIN, MAX = range(5, 13)
LT, LE, GT, GE, EQ, NE = range(13, 19)
NEG, ABS, SIGN, SQRT, EXP, LOG, EXPM1, LOG1P = range(19, 27)
SIN, COS, TAN, ASIN, ACOS, ATAN = range(27, 33)
SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(33, 39)
FLOOR, CEIL, ROUND, TRUNC = range(39, 43)
LGAMMA, DIGAMMA, ERF, ERFC = range(43, 47)

POLYGAMMA = 47  # of a, of the constant order b
MULZ = 48  # a × b, but 0 if either is 0, whatever the other
KEEP, DROP = 49, 50  # b if a is non-zero (KEEP) or zero (DROP), otherwise 0
PICK, OMIT = 51, 52  # the same, for a b that is never singular, with cheaper derivatives
LOGISTIC = 53
STOP = 54  # a, with no derivative
LAST_RECORDED = STOP

# A graph has no pool: a call's operands are a list, PAIR(PAIR(first, second), third).
PAIR = 55
MATRIX = 56  # matrix function b of the list a
RESULT = 57  # result b of the MATRIX node a
COUNT = 58

# In a graph, CALL is an elementwise function of the list a. From the lowest bit, b holds the
# function's number, its number of arguments, and the order of the derivative in each argument.
FUNCTION_BITS, ARITY_BITS, ORDER_BITS = 10, 3, 3
ORDERS_SHIFT = FUNCTION_BITS + ARITY_BITS
MAX_ARITY = 6

# Every graph starts with these constants.
ZERO, ONE, MINUS_ONE = range(3)

# What a node depends on.
CONSTANT, FIXED, RANDOM = range(3)

# How many of a and b are nodes.
OPERANDS = np.ones(COUNT, np.uint8)
OPERANDS[[INPUT, CONST, DATA]] = 0
OPERANDS[[*range(ADD, NE + 1), *range(POLYGAMMA, OMIT + 1), PAIR]] = 2

# Through which operands derivatives pass: bit 0 for a, bit 1 for b.
SMOOTH = (2**OPERANDS - 1).astype(np.uint8)
SMOOTH[[*range(LT, NE + 1), SIGN, FLOOR, CEIL, ROUND, TRUNC, STOP]] = 0
SMOOTH[[KEEP, DROP, PICK, OMIT]] = 2
SMOOTH[POLYGAMMA] = 1
