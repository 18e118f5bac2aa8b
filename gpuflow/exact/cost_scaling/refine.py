"""Push and relabel until no excess is left, keeping every residual reduced cost at least −ε.

A node that fills its best slot *bids*, as in an auction: its price rises past its second best
offer, so that the flow comes back only for cause. Otherwise its excess goes on along a few
admissible slots at once, which is Goldberg's partial augmentation.

A price rises by ε or more, or not at all. No admissible slot then enters the node, so the
admissible slots never form a cycle.
"""

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import prefetch
from gpuflow.exact.cost_scaling.offers import (
    NO_OFFER,
    add,
    build_heap,
    drop_best,
    peek,
    prefetch_offer,
    scan,
)
from gpuflow.exact.cost_scaling.preflow import FRONT, PRICE_RANGE, WAITING, Preflow
from gpuflow.exact.slots import prefetch_slots, send, span

PATH_LENGTH = 4
_HUB_DEGREE = 64
_LEAST_HEAP_DEGREE = 12
"""Up to _HUB_DEGREE, a heap pays only if few slots have room or several are about to be filled."""
_VISIT_WORK, _HEAP_WORK = 26, 44
"""In slots scanned."""


@lean_kernel
def discharge(flow: Preflow, epsilon: int, reach: int, work_limit: int, path: Ints) -> int:
    """Serve the queue for about `work_limit` scans. Returns the work, or −1 if a price would pass
    PRICE_RANGE, as that of a node whose excess cannot leave does.

    A price rises at most `reach` + ε further than the node's excess needs.
    """
    slots, state, held = flow.slots, flow.state, pointer(flow.held)
    price, excess = pointer(flow.price), pointer(flow.excess)
    work = 0
    while state[WAITING] and work < work_limit:
        origin = flow.queue[state[FRONT]]
        _prefetch_queue(flow)
        if not held[origin] and _degree(flow, origin) > _HUB_DEGREE:
            build_heap(flow, origin)
            work += 2 * _degree(flow, origin)
        if held[origin]:
            slot, best, second, renewed = peek(flow, origin)
            work += _HEAP_WORK * (1 + renewed)
        else:
            slot, best, second, count = scan(flow, origin)
            degree = _degree(flow, origin)
            work += _VISIT_WORK + degree
            if degree > _LEAST_HEAP_DEGREE and (
                2 * count < degree or excess[origin] // 2 > slots[slot].room
            ):
                build_heap(flow, origin)
                continue
        if best >= NO_OFFER:
            return -1
        amount = min(excess[origin], slots[slot].room)
        is_filling = amount == slots[slot].room
        bid = best + epsilon
        if is_filling:
            bid = max(bid, min(second, best + reach) + epsilon // 2)
        if bid >= price[origin] + epsilon:
            price[origin] = bid
            if bid > PRICE_RANGE:
                return -1

        path[0], length, tip = slot, 1, slots[slot].to
        while not is_filling and 0 < length < path.size and _is_on_the_way(flow, tip):
            slot, best, _, _ = scan(flow, tip)
            work += _VISIT_WORK + _degree(flow, tip)
            if best < price[tip]:
                path[length], length = slot, length + 1
            else:
                price[tip], length = min(best, price[tip] + reach) + epsilon, length - 1
                if price[tip] > PRICE_RANGE:
                    return -1
            tip = slots[path[max(length - 1, 0)]].to
        if not length:
            continue
        for step in range(1, length):
            amount = min(amount, slots[path[step]].room)
        sender = origin
        for step in range(length):
            _push(flow, sender, path[step], amount)
            sender = slots[path[step]].to
        excess[origin] -= amount
        if not excess[origin]:
            state[FRONT] = state[FRONT] + 1 if state[FRONT] + 1 < flow.queue.size else 0
            state[WAITING] -= 1
        _receive(flow, tip, amount)
    return work


@inlined
def _degree(flow: Preflow, node: int) -> int:
    degree: int = span(pointer(flow.start)[node], pointer(flow.start)[node + 1])
    return degree


@inlined
def _is_on_the_way(flow: Preflow, node: int) -> bool:
    """Whether a path may go on through the node. Hubs gather excess, and deficits take it."""
    is_ordinary = not pointer(flow.held)[node] and _degree(flow, node) <= _HUB_DEGREE
    return is_ordinary and pointer(flow.excess)[node] >= 0


@inlined
def _push(flow: Preflow, node: int, slot: int, amount: int) -> None:
    """Move flow, keeping the heaps at both ends. A node with a heap sends by its best slot."""
    ahead, held = flow.slots[slot], pointer(flow.held)
    if held[ahead.to] and ahead.room == ahead.capacity:
        add(flow, ahead.to, pointer(flow.price)[node] - ahead.cost, ahead.mate, node)
    if held[node] and ahead.room == amount:
        drop_best(flow, node)
    send(flow.slots, slot, amount)


@inlined
def _receive(flow: Preflow, node: int, amount: int) -> None:
    excess, state = pointer(flow.excess), flow.state
    end = state[FRONT] + state[WAITING]
    pointer(flow.queue)[end - flow.queue.size * (end >= flow.queue.size)] = node
    state[WAITING] += (excess[node] <= 0) & (excess[node] + amount > 0)
    excess[node] += amount


@inlined
def _prefetch_queue(flow: Preflow) -> None:
    """Ask for what the next nodes will read, in three stages, since each gives the next's place."""
    queue, start, held = pointer(flow.queue), pointer(flow.start), pointer(flow.held)
    front = flow.state[FRONT]
    ahead = min(flow.state[WAITING], flow.queue.size - front) - 1
    far, middle, near = (
        queue[front + min(ahead, 8)],
        queue[front + min(ahead, 5)],
        queue[front + min(ahead, 2)],
    )
    prefetch(start, far)
    prefetch(held, far)
    prefetch(pointer(flow.price), far)
    prefetch(pointer(flow.excess), far)
    if held[middle]:
        prefetch(pointer(flow.offers), start[middle])
        prefetch(pointer(flow.offers), start[middle] + 4)
        prefetch(pointer(flow.offers), start[middle] + held[middle] - 1)
    else:
        prefetch_slots(flow.slots, start[middle])
    if held[near] > 1:
        prefetch_offer(flow, start[near])
