"""The inner loops. Packaging derives the viper module from this same text.

So every function keeps to what viper and plain Python do alike:
- No integer reaches 2**30 in size, where 32-bit MicroPython would allocate.
- Arrays hold nothing negative, as 64-bit viper loads them unsigned; LIFT is added to what may be.
- `if x >> 31` tests for a negative x, in a third of the cycles that viper takes to compare.
- The first variable declared, as in `total: int`, gets `stop`'s register, and a second `at`'s.

A kernel does items `at` to `stop` and keeps its state in `regs`, so that it can run in slices.
"""

from array import array

try:
    from micropython import const  # pyright: ignore
except ImportError:

    def const(value: int) -> int:
        return value


ptr8 = bytearray
ptr16 = array
ptr32 = array
KIND = "plain"
LIFT = const(1 << 29)

# The registers. Output: the next byte's position, and up to seven bits that wait for it.
POSITION = const(0)
PENDING = const(1)
PENDING_BITS = const(2)
# add_samples
CHANNELS = const(3)
GROUP_SIZE = const(4)
SAMPLE_BITS = const(5)
DROP = const(6)
STRIDE = const(7)
GROUP = const(8)
GROUP_FILL = const(9)
# The quantiser and its model. A measurement is stored with BIAS added.
BIAS = const(10)
STEP = const(11)
ROUNDING = const(12)
PREDICTED = const(13)
ORDER = const(14)
WEIGHT = const(15)
LEAD = const(16)
SIGN = const(17)
CONTEXT = const(18)
SHIFT = const(19)
COLD = const(20)
# Arguments and results of the other kernels, which each one names.
A = const(21)
B = const(22)
C = const(23)
D = const(24)
E = const(25)
REGISTERS = const(26)

# As in tables.py, doubled as an entry holds them. Viper cannot fold an imported constant.
_SHIFTED_CONTEXT = const(34)
_HOT_CONTEXT = const(42)


def add_samples(at: int, stop: int, samples: ptr32, regs: ptr32, lifts: ptr32, sums: ptr32) -> None:
    """Banded sensing: move each sample into 0..2**bits - 1, and sum every k of a channel."""
    sample: int
    channels = regs[CHANNELS]
    k = regs[GROUP_SIZE]
    bits = regs[SAMPLE_BITS]
    drop = regs[DROP]
    ready_bits = 0 if drop else bits  # a sample within these needs no more work
    ungrouped = k == 1
    fill = regs[GROUP_FILL]
    pair = channels << 1
    paired = (stop - at - fill >> 1) * pair
    first = at * channels
    last = stop * channels
    channel = channels
    to = left = 0
    while channel:
        channel -= 1
        lift = lifts[channel] - LIFT
        to = channel * regs[STRIDE] + regs[GROUP]
        left = k - fill
        total = sums[to] if fill else 0  # below 2**24
        at = first + channel
        stop = last + channel
        if k == 2:  # the usual sum, in fewer steps, for as long as its samples are ready
            if fill:
                sample = samples[at] + lift
                if not sample >> ready_bits:
                    sums[to] = sample + total
                    to += 1
                    at += channels
                    left = 2
            if left == 2:
                end = at + paired
                while at - end:
                    total = samples[at] + lift
                    sample = samples[at + channels] + lift
                    if (sample | total) >> ready_bits:
                        break
                    sums[to] = sample + total
                    to += 1
                    at += pair
                total = 0
        while at - stop:
            sample = samples[at] + lift
            at += channels
            if sample >> ready_bits:
                sample &= 0x3FFFFFFF
                if sample >> bits:
                    sample = 0 if sample >> 29 else (1 << bits) - 1
                sample >>= drop
            if ungrouped:
                sums[to] = sample
                to += 1
                continue
            total += sample
            left -= 1
            if left:
                continue
            sums[to] = total
            to += 1
            total = 0
            left = k
        if k - left:
            sums[to] = total
    regs[GROUP] = to
    regs[GROUP_FILL] = k - left


def sense(at: int, stop: int, window: ptr32, regs: ptr32, index: ptr16, out: ptr32) -> None:
    """Random sensing of a window of sums, less B from each; C runs along `index`."""
    total: int
    cursor: int
    mean = regs[B]
    cursor = regs[C]
    bias = regs[BIAS]
    while at - stop:
        total = index[cursor]  # the row's number of ones
        cursor += 1
        end = cursor + total
        total = bias - total * mean  # within ±2**24 throughout
        while cursor - end:
            total += window[index[cursor]]
            cursor += 1
        out[at] = total
        at += 1
    regs[C] = cursor


def add_up(at: int, stop: int, values: ptr32, regs: ptr32, _table: object, _out: object) -> None:
    """The sum of up to 2**16 values below 2**25, as A * 4096 + B."""
    low: int
    low = regs[B]  # below 2**29
    while (at - stop) & 3:
        low += values[at]
        at += 1
    while True:
        if low >> 28:
            regs[A] += low >> 12
            low &= 4095
        if not at - stop:
            break
        low += values[at] + values[at + 1] + values[at + 2] + values[at + 3]
        at += 4
    regs[B] = low


def energy(at: int, stop: int, values: ptr32, regs: ptr32, _table: object, _out: object) -> None:
    """The summed squares of how far values lie outside C ± D, as A * 4**B.

    With E set, C follows the previous value. Distances are scaled to 7 bits, so A < 2**30.
    """
    distance: int
    total = regs[A]
    scale = regs[B]
    centre = regs[C]
    margin = regs[D]
    opposite = 0 - margin
    follow = regs[E]
    while at - stop:
        distance = values[at] - centre
        at += 1
        if follow:
            centre += distance
        distance = (opposite - distance if distance >> 31 else distance - margin) >> scale
        if distance >> 7:
            if distance >> 31:
                continue
            while distance >> 7:
                distance >>= 1
                total >>= 2
                scale += 1
        total += distance * distance
    regs[A] = total
    regs[B] = scale
    regs[C] = centre


def clamp(at: int, stop: int, values: ptr32, regs: ptr32, _table: object, _out: object) -> None:
    """Bring values into C ± D, and leave the greatest distance from C that was met in A."""
    distance: int
    centre = regs[C]
    margin = regs[D]
    peak = regs[A]
    while (at - stop) >> 31:
        distance = values[at] - centre
        sign = (distance >> 31) | 1
        distance *= sign
        if distance > peak:
            peak = distance
        if distance > margin:
            values[at] = centre + sign * margin
        at += 1
    regs[A] = peak


def score_weights(
    at: int, stop: int, values: ptr32, regs: ptr32, _table: object, scores: ptr32
) -> None:
    """Add to four scores from B the rough bit count that slope weights -1 to 2 would give.

    Item i tries the three values from A + C * i.
    """
    size: int
    place: int
    step = 1 << (regs[STEP] >> 3)
    while (at - stop) >> 31:
        place = regs[A] + at * regs[C]
        slope = values[place + 1] - values[place]
        miss = (values[place + 2] - values[place + 1] << 1) + slope  # within ±2**27
        place = regs[B]
        noise = step  # the quantiser's own error, which a greater weight amplifies
        left = 4
        while left:
            left -= 1
            size = (0 - miss if miss >> 31 else miss) + noise
            score = scores[place]
            while size >> 2:
                size >>= 1
                score += 2
            scores[place] = score + size
            place += 1
            miss -= slope
            noise += step >> 1
        at += 1


def put_number(value: int, order: int, regs: ptr32, out: ptr8) -> None:
    """Write a value within ±2**27 in the signed Exp-Golomb code of that order."""
    value = ((value << 1) ^ (value >> 31)) + (1 << order)
    width = order
    while value >> width + 1:
        width += 1
    value = (value << 1 | 1) & (2 << width) - 1  # the leading one goes first, after the zeros
    position = regs[POSITION]
    pending = regs[PENDING]
    count = regs[PENDING_BITS] + width - order
    width += 1
    while True:
        while count >> 3:
            out[position] = pending
            position += 1
            pending = 0
            count -= 8
        if not width:
            break
        pending |= (value & 1) << count
        value >>= 1
        count += 1
        width -= 1
    regs[POSITION] = position
    regs[PENDING] = pending
    regs[PENDING_BITS] = count


def pack(at: int, stop: int, values: ptr32, regs: ptr32, _table: object, out: ptr8) -> None:
    """Quantise to A bits about the predicted level, saturating, and write those bits."""
    code: int
    bits = regs[A]
    multiplier = 16 - (regs[STEP] & 7)
    right = (regs[STEP] >> 3) + 4
    lowest = regs[PREDICTED] - LIFT - (1 << bits - 1)
    position = regs[POSITION]
    pending = regs[PENDING]
    count = regs[PENDING_BITS]
    while (at - stop) >> 31:
        code = ((values[at] - regs[BIAS]) * multiplier >> right) - lowest
        if code >> bits:
            code = 0 if code >> 31 else (1 << bits) - 1
        pending |= code << count
        count += bits
        while count >> 3:
            out[position] = pending & 255
            position += 1
            pending >>= 8
            count -= 8
        at += 1
    regs[POSITION] = position
    regs[PENDING] = pending
    regs[PENDING_BITS] = count


def model(at: int, stop: int, values: ptr32, regs: ptr32, entries: ptr32, out: ptr8) -> None:
    """Predict and quantise, write the raw bits, and replace each value by its table entry.

    Measurements and levels are within ±2**23, so sixteenths of a residual are within ±2**29.
    """
    q: int
    bias = regs[BIAS]
    step = regs[STEP]
    multiplier = 16 - (step & 7)
    right = step >> 3
    rounding = regs[ROUNDING]
    downward = 15 - rounding  # makes negative residuals round like positive ones
    predicted = regs[PREDICTED] - LIFT
    order = regs[ORDER]
    weight = regs[WEIGHT] - 1
    lead = regs[LEAD] - LIFT
    sign = regs[SIGN] - 1
    context = regs[CONTEXT]
    cold = regs[COLD]
    shift = regs[SHIFT]  # at most 23
    calm = -1 if shift else _HOT_CONTEXT - 1  # contexts up to this need no shift
    while at - stop:
        if step:
            q = ((values[at] - bias) * multiplier >> right) - (predicted << 4)
            q = q + downward >> 4 if q >> 31 else q + rounding >> 4
        else:
            q = values[at] - bias - predicted
        if weight:
            lead = (q + lead) * weight
            lead = (lead - (lead >> 31)) >> 1
            predicted += q + lead
        elif order:
            predicted += q
        if context > calm:
            if (_HOT_CONTEXT - 1 - context) >> 31:
                shift += 1
                context = _SHIFTED_CONTEXT
                calm = -1
            elif (context - cold) >> 31:
                shift -= 1
                context = _SHIFTED_CONTEXT
            if shift:
                q += 1 << shift - 1
                count = regs[PENDING_BITS]
                pending = ((1 << shift) - 1 & q) << count | regs[PENDING]
                count += shift
                while count >> 3:
                    position = regs[POSITION]
                    out[position] = pending & 255
                    regs[POSITION] = position + 1
                    pending >>= 8
                    count -= 8
                regs[PENDING] = pending
                regs[PENDING_BITS] = count
                q >>= shift
            else:
                calm = _HOT_CONTEXT - 1
        if not q:  # the commonest residual has no sign, and is in every table
            entry = entries[(context << 4) + 15]
            values[at] = entry
            at += 1
            context = entry & 62
            continue
        q *= sign
        if q >> 31:
            sign = 0 - sign
        q += 15
        entry = entries[(context << 4) + 31] if q >> 5 else entries[(context << 4) + q]
        values[at] = entry
        at += 1
        context = entry & 62
        if entry & 1:
            q -= 15
            put_number(q, 3, regs, out)
            if cold:
                if q >> 31:
                    q = 0 - q
                while q >> 4:
                    q >>= 1
                    shift += 1
                    calm = -1
    regs[PREDICTED] = predicted + LIFT
    regs[LEAD] = lead + LIFT
    regs[SIGN] = sign + 1
    regs[CONTEXT] = context
    regs[SHIFT] = shift


def code(at: int, stop: int, entries: ptr32, regs: ptr32, states: ptr8, out: ptr8) -> None:
    """tANS: code entries from the last, at index B, backwards. A is the state less 256."""
    bits: int
    state: int
    at = regs[B] - at
    stop = regs[B] - stop
    state = regs[A]
    position = regs[POSITION]
    pending = regs[PENDING]
    count = regs[PENDING_BITS]
    while at - stop:
        entry = entries[at]
        at -= 1
        bits = ((entry >> 5 & 4094) + state) >> 8
        pending |= ((1 << bits) - 1 & state) << count
        state = states[(entry >> 17) + (state + 256 >> bits)]
        count += bits
        if count >> 3:
            out[position] = pending & 255
            position += 1
            pending >>= 8
            count -= 8
    regs[A] = state
    regs[POSITION] = position
    regs[PENDING] = pending
    regs[PENDING_BITS] = count


def stuff(at: int, stop: int, buffer: ptr8, regs: ptr32, crc_table: ptr16, _out: object) -> None:
    """COBS in place, with the CRC-32 kept in halves B (high) and A (low).

    C is where the open block's length goes, and D the next byte; D never passes `at`.
    """
    row: int
    to: int
    low = regs[A]
    high = regs[B]
    block = regs[C]
    to = regs[D]
    while at - stop:
        byte = buffer[at]
        at += 1
        row = (low ^ byte) & 255
        low = ((high & 255) << 8 | low >> 8) ^ crc_table[row]
        high = high >> 8 ^ crc_table[row + 256]
        if byte:
            buffer[to] = byte
            to += 1
            if to - block - 255:
                continue
        buffer[block] = to - block
        block = to
        to += 1
    regs[A] = low
    regs[B] = high
    regs[C] = block
    regs[D] = to


def copy(at: int, stop: int, source: ptr8, regs: ptr32, _table: object, out: ptr8) -> None:
    """Copy bytes to position A onwards, which a slice assignment would allocate for."""
    offset = regs[A]
    while at - stop:
        out[offset + at] = source[at]
        at += 1
