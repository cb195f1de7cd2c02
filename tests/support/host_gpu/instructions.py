"""What each PTX instruction means in C. An unknown one, or an unknown modifier, is an error."""

import re

_MEANINGS = {}
_SPACES = {"global": "GLOBAL", "shared": "SHARED", "local": "PRIVATE", "const": "PRIVATE"}
_OPERATORS = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^"}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_ATOMICS = {"add": "{0} + {1}", "or": "{0} | {1}", "and": "{0} & {1}", "exch": "{1}", "cas": "{0} == {1} ? {2} : {0}"}
_ATOMICS |= {"min": "{0} < {1} ? {0} : {1}", "max": "{0} > {1} ? {0} : {1}"}


class UnknownInstruction(NotImplementedError):
    pass


def _width(kind):
    return 8 if kind == "pred" else int(kind[1:])


class Instruction:
    """Operand 0 is the result. A register holds bits, which each instruction reads as its own type."""

    def __init__(self, text, scope):
        head, *rest = text.split(None, 1)
        self.name, *suffixes = head.split(".")
        self.text = text
        self.scope = scope
        self.operands = [each.strip() for each in rest[0].split(",")] if rest else []
        self.kinds = [each for each in suffixes if re.fullmatch(r"[usb](8|16|32|64)|f(16|32|64)|pred", each)]
        self.modifiers = set(suffixes) - set(self.kinds)
        self.kind = self.kinds[-1] if self.kinds else "b32"
        self.width = _width(self.kind)
        self.is_float = self.kind[0] == "f"

    def one_of(self, names, default=None):
        return next((each for each in names if each in self.modifiers), default)

    def bits(self, number):
        return self.scope.bits(self.operands[number])

    def value(self, number, kind=None):
        kind = kind or self.kind
        if kind[0] != "f":
            return f"(({kind}){self.bits(number)})"
        return self.flushed(f"to_{kind}({self.bits(number)})", kind)

    def values(self):
        return [self.value(number) for number in range(1, len(self.operands))]

    def flushed(self, number, kind):
        return f"flush({number})" if kind == "f32" and "ftz" in self.modifiers else number

    def gives(self, result, kind=None):
        kind = kind or self.kind
        bits = f"of_{kind}({self.flushed(result, kind)})" if kind[0] == "f" else f"({kind})({result})"
        return f"{self.bits(0)} = {bits};"

    def call(self, function, *arguments):
        return f"__builtin_{function}{'' if self.kind == 'f64' else 'f'}({', '.join(arguments)})"

    def pointer(self, number, kind, count, access):
        """Declares `p`. Before a racy access, other threads get their turn."""
        base, _, offset = self.operands[number].strip("[]").partition("+")
        address = f"{self.scope.bits(base.strip())} + ({offset or 0})"
        if "param" in self.modifiers:
            return f"{kind} *p = ({kind} *)({address});"
        space = _SPACES.get(self.one_of(_SPACES), "GENERIC")
        self.scope.sites += 1
        pause = self.scope.pause("RACING") if access == "ATOMIC" or "volatile" in self.modifiers else ""
        size = count * _width(kind) // 8
        return f"{pause} {kind} *p = host_gpu_locate(t, {space}, {address}, {size}, {access}, {self.scope.sites});"


def meaning(instruction):
    function, modifiers = _MEANINGS.get(instruction.name, (None, ()))
    if function is None or not instruction.modifiers <= modifiers:
        raise UnknownInstruction(instruction.text)
    return function(instruction)


def _means(names, *modifiers):
    def register(function):
        _MEANINGS.update(dict.fromkeys(names.split(), (function, set(modifiers))))
        return function

    return register


# Moving


@_means("ld", *_SPACES, "param", "volatile", "nc", "v2", "v4")
def _load(i):
    parts = i.operands[0].split("~")
    kind = f"{'s' if i.kind[0] == 's' else 'u'}{i.width}"
    pointer = i.pointer(1, kind, len(parts), "RACY_READ" if "volatile" in i.modifiers else "READ")
    return pointer + "".join(f"{i.scope.bits(part)} = p[{place}];" for place, part in enumerate(parts))


@_means("st", *_SPACES, "param", "volatile", "v2", "v4")
def _store(i):
    parts = i.operands[1].split("~")
    pointer = i.pointer(0, f"u{i.width}", len(parts), "WRITE")
    return pointer + "".join(f"p[{place}] = {i.scope.bits(part)};" for place, part in enumerate(parts))


@_means("atom", "global", "shared", *_ATOMICS)
def _atomic(i):
    new = _ATOMICS[i.one_of(_ATOMICS)].format("old", *(i.value(each) for each in range(2, len(i.operands))))
    return f"{i.pointer(1, i.kind, 1, 'ATOMIC')} {i.kind} old = *p; *p = {new}; {i.gives('old')}"


@_means("mov")
def _move(i):
    targets, sources = ([i.scope.bits(part) for part in each.split("~")] for each in i.operands)
    if i.kind == "pred":
        return i.gives(f"{sources[0]} != 0")
    source_width = i.width // len(sources)
    target_width = i.width // len(targets)
    whole = " | ".join(f"(u64)(u{source_width}){part} << {place * source_width}" for place, part in enumerate(sources))
    parts = (f"{part} = (u{target_width})(whole >> {place * target_width});" for place, part in enumerate(targets))
    return f"u64 whole = {whole}; {''.join(parts)}"


@_means("cvta", *_SPACES, "to")
def _convert_address(i):
    sign = "-" if "to" in i.modifiers else "+"
    return i.gives(f"{i.value(1)} {sign} SHARED_WINDOW" if "shared" in i.modifiers else i.value(1))


@_means("cvt", *_ROUNDINGS, "rn", "ftz")
def _convert(i):
    target = i.kinds[0]
    rounding = i.one_of(_ROUNDINGS)
    value = f"__builtin_{_ROUNDINGS[rounding]}({i.value(1)})" if rounding else i.value(1)
    if not i.is_float or target[0] == "f":
        return i.gives(f"({target}){value}", target)
    span = 1 << _width(target)
    lowest, highest = (0, span - 1) if target[0] == "u" else (-span // 2, span // 2 - 1)
    clipped = f"x != x ? 0 : x <= {lowest}.0 ? {lowest}ull : x >= {highest}.0 ? {highest}ull : (u64)({target})x"
    return f"f64 x = {value}; {i.gives(clipped, target)}"


@_means("selp")
def _select(i):
    return i.gives(f"{i.bits(3)} ? {i.bits(1)} : {i.bits(2)}", f"u{i.width}")


# Arithmetic


@_means("add sub and or xor", "rn", "ftz")
def _binary(i):
    return i.gives(f" {_OPERATORS[i.name]} ".join(i.values()))


@_means("mul mad fma", "lo", "hi", "wide", "rn", "ftz")
def _multiply(i):
    a, b, *addend = i.values()
    if i.is_float:
        return i.gives(i.call("fma", a, b, *addend) if addend else f"{a} * {b}")
    wide = "unsigned __int128" if i.kind[0] == "u" else "__int128"
    product = f"(u64)(({wide}){a} * {b} >> {i.width})" if "hi" in i.modifiers else f"(u64){a} * (u64){b}"
    kind = f"{i.kind[0]}{2 * i.width}" if "wide" in i.modifiers else i.kind
    return i.gives(f"{product} + {i.bits(3)}" if addend else product, kind)


@_means("div rem", "rn", "ftz")
def _divide(i):
    a, b = i.values()
    return i.gives(f"{a} / {b}" if i.is_float else f"{b} ? {a} {'/' if i.name == 'div' else '%'} {b} : -1")


@_means("rcp", "rn", "ftz", "approx")
def _reciprocal(i):
    return i.gives(f"1 / {i.value(1)}")


@_means("sqrt", "rn", "ftz")
def _root(i):
    return i.gives(i.call("sqrt", i.value(1)))


@_means("min max", "ftz")
def _extreme(i):
    return i.gives(i.call(f"f{i.name}", *i.values()) if i.is_float else _ATOMICS[i.name].format(*i.values()))


@_means("abs", "ftz")
def _magnitude(i):
    return i.gives(i.call("fabs", i.value(1)) if i.is_float else "{0} < 0 ? -{0} : {0}".format(i.value(1)))


@_means("neg not", "ftz")
def _negate(i):
    return i.gives(("-" if i.name == "neg" else "!" if i.kind == "pred" else "~") + i.value(1))


@_means("copysign")
def _copy_sign(i):
    return i.gives(i.call("copysign", i.value(2), i.value(1)))


@_means("setp", *_COMPARISONS, *(f"{name}u" for name in _COMPARISONS), "nan", "num", "ftz")
def _compare(i):
    (name,) = i.modifiers - {"ftz"}
    if "|" in i.operands[0]:
        raise UnknownInstruction(i.text)
    a, b = i.values()
    unordered = f"__builtin_isunordered({a}, {b})" if i.is_float else "0"
    if name in ("nan", "num"):
        return i.gives(f"{unordered} == {int(name == 'nan')}", "pred")
    return i.gives(f"{unordered} ? {int(len(name) == 3)} : {a} {_COMPARISONS[name[:2]]} {b}", "pred")


# Bits


@_means("shl shr")
def _shift(i):
    value = i.value(1)
    places = i.value(2, "u32")
    beyond = f"{value} >> {i.width - 1}" if i.name == "shr" and i.kind[0] == "s" else 0
    return i.gives(f"{places} >= {i.width} ? {beyond} : {value} {'<<' if i.name == 'shl' else '>>'} {places}")


@_means("bfe")
def _extract_field(i):
    first, length = i.bits(2), i.bits(3)
    return i.gives(f"({i.kind[0]}64)((u64){i.value(1)} << (64 - {first} - {length})) >> (64 - {length})")


@_means("bfi")
def _insert_field(i):
    field = f"((1ull << {i.bits(4)}) - 1) << {i.bits(3)}"
    return i.gives(f"{i.bits(2)} & ~({field}) | {i.bits(1)} << {i.bits(3)} & {field}")


@_means("prmt")
def _permute(i):
    return i.gives(f"permute({', '.join(i.values())})")


@_means("popc")
def _count_ones(i):
    return i.gives(f"__builtin_popcountll({i.value(1)})", "u32")


@_means("clz")
def _leading_zeros(i):
    return i.gives(f"{i.value(1)} ? __builtin_clzll({i.value(1)}) - {64 - i.width} : {i.width}", "u32")


# Control


@_means("bra", "uni")
def _branch(i):
    return i.scope.jump(i.scope.flow.labels[i.operands[0]])


@_means("ret exit")
def _exit(_):
    return "return EXITED;"


@_means("trap")
def _trap(_):
    return 'host_gpu_fail("a failed assertion");'


@_means("call", "uni")
def _call(i):
    """NVRTC inlines all but these. The host's pow stands in for CUDA's, whose last bit may differ."""
    if "__assertfail" in i.text:
        return _trap(i)
    if "__internal_accurate_pow" not in i.text:
        raise UnknownInstruction(i.text)
    result, base, exponent = (f"*(u64 *){i.scope.bits(name)}" for name in ("retval0", "param0", "param1"))
    return f"{result} = of_f64(__builtin_pow(to_f64({base}), to_f64({exponent})));"


@_means("membar", "gl", "cta")
def _fence(_):
    return ""  # one thread runs at a time, so all see its accesses in order


@_means("bar barrier", "sync", "warp")
def _barrier(i):
    if "warp" in i.modifiers:
        return f"t->warp_mask = {i.bits(0)}; {i.scope.pause('AT_WARP_BARRIER')}"
    if i.operands != ["0"]:
        raise UnknownInstruction(i.text)
    return i.scope.pause("AT_BARRIER")


@_means("shfl", "sync", "up", "down", "bfly", "idx")
def _shuffle(i):
    sources = {"up": "lane - by", "down": "lane + by", "bfly": "lane ^ by", "idx": "lane & segment | by & ~segment"}
    result, _, flag = i.operands[0].partition("|")
    return f"""t->offered = {i.bits(1)}; t->warp_mask = {i.bits(4)}; {i.scope.pause("AT_WARP_BARRIER")}
        int lane = t->number % 32, by = {i.bits(2)} & 31, segment = {i.bits(3)} >> 8 & 31;
        int bound = lane & segment | {i.bits(3)} & 31 & ~segment, source = {sources[i.one_of(sources)]};
        int is_valid = source {">=" if "up" in i.modifiers else "<="} bound;
        {i.scope.bits(result)} = (u32)t->taken[is_valid ? source : lane];
        {i.scope.bits(flag or "unused")} = is_valid;"""
