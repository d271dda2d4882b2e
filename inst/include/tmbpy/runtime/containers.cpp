// The part of the runtime that needs Eigen. It is compiled once and linked into each template.
#include "elementwise.inc"
#include "dense.inc"
#include "sparse.inc"
#include "densities.inc"
#include "convert.inc"
#include "inputs.inc"
#include "run.inc"
