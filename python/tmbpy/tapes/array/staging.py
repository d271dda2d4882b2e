"""Choosing the values to compute once for each θ, instead of at every Newton step."""

from collections.abc import Sequence

from tmbpy.tapes.array.graph import FIXED, Node, schedule, work

# XLA fuses these into their consumer, where they cost less than reading a stored result.
_LIGHT = frozenset(
    [
        "add",
        "add_any",
        "broadcast_in_dim",
        "convert_element_type",
        "eq",
        "mul",
        "neg",
        "reshape",
        "select_n",
        "slice",
        "squeeze",
        "sub",
    ]
)
# Work below which a separate call costs more than it saves.
_WORTH_A_CALL = 5000
_CALLS_OUT = frozenset(["cholesky", "eigh", "lu", "pure_callback", "triangular_solve"])


def worth_keeping(results: Sequence[Node]) -> list[Node]:
    """Nodes below `results` that depend on θ alone and are costly to compute again."""
    steps = schedule(results)
    reads: dict[Node, set[Node]] = {}  # for a light node, the stored nodes that it is made from
    for step in steps:
        if step.depends == FIXED and step.name in _LIGHT:
            sources = set().union(*(reads.get(n, {n}) for n in step.inputs if not n.literal))
            if sum(node.size for node in sources) <= step.outputs[0].size + 16:
                reads[step.outputs[0]] = sources
    used = [n for step in steps if step.depends != FIXED for n in step.inputs] + list(results)
    stored = set().union(*(reads.get(n, {n}) for n in used if n.depends == FIXED))
    kept = [node for step in steps for node in step.outputs if node in stored]
    # Each kept value is one more argument to pass, which cheap little ones do not repay.
    return [node for node in kept if _is_costly(node)]


def _is_costly(node: Node) -> bool:
    steps = schedule([node])
    return work(steps) > _WORTH_A_CALL or any(step.name in _CALLS_OUT for step in steps)
