"""One kernel of a PTX module as a C function that a thread can leave and resume."""

import re

from .flow import Flow
from .instructions import Instruction, UnknownInstruction, meaning

SHARED_ARRAY = 1 << 20  # as in machine.h
_VARIABLE = re.compile(
    r"\.(?P<space>shared|local|global|const)\s+(?:\.align \d+\s+)?\.[a-z](?P<bits>\d+)\s+(?P<name>[\w$]+)"
    r"(?:\[(?P<count>\d*)\])?(?:\s*=\s*\{?(?P<values>[^};]*))?"
)
_FIXED = {"%laneid": "(t->number % 32)", "WARP_SZ": "32"}
for _axis, _letter in enumerate("xyz"):
    _FIXED[f"%tid.{_letter}"] = f"t->tid[{_axis}]"
    _FIXED |= {f"%{name}.{_letter}": f"t->place->{name}[{_axis}]" for name in ("ctaid", "ntid", "nctaid")}


class Scope:
    """What each name of a kernel is in C."""

    def __init__(self, parameters, flow):
        self.names = _FIXED | {name: f"(u64)t->place->arguments[{i}]" for i, name in enumerate(parameters)}
        self.words = 0
        self.shared = [0]  # the first is the dynamic array
        self.constants = bytearray()
        self.flow = flow
        self.block = 0  # the one that is being translated
        self.pauses = len(flow.blocks)  # where a thread resumes, after the numbers of the blocks
        self.sites = 0  # of accesses to memory

    def reserve(self, words):
        self.words += words
        return self.words - words

    def declare(self, space, bits, name, count, values):
        width = int(bits) // 8
        size = width * int(count or 1)
        if space == "shared":
            self.shared += [] if count == "" else [size]
            self.names[name] = str(SHARED_ARRAY * (1 if count == "" else len(self.shared)))
        elif space == "local":
            self.reserve(self.words % 2)
            self.names[name] = f"(u64)&r[{self.reserve(-(-size // 8))}]"
        else:
            self.names[name] = f"(u64)(constants + {len(self.constants)})"
            numbers = [int(each) % (1 << int(bits)) for each in values.split(",")] if values else []
            content = b"".join(number.to_bytes(width, "little") for number in numbers)
            self.constants += content.ljust(-(-size // 16) * 16, b"\0")

    def register(self, name):
        """Registers in inner scopes may come by any name, so each is made where it is first seen."""
        if name not in self.names:
            if name[0] == "%" and not re.fullmatch(r"%(p|r|rs|rd|f|fd|h|hh)\d+|%SPL?|%temp", name):
                raise UnknownInstruction(f"the special register {name}")
            word = f"r[{self.reserve(1)}]"
            self.names[name] = f"(u64)&{word}" if re.fullmatch(r"(param|retval)\d+", name) else word  # of a call
        return self.names[name]

    def bits(self, operand):
        if operand[0] == "!":
            return f"!{self.bits(operand[1:])}"
        if re.fullmatch(r"0[fFdD][0-9a-fA-F]+", operand):
            return f"0x{operand[2:]}ull"
        if re.fullmatch(r"-?\d\w*", operand):
            return f"({operand.rstrip('U')}ull)"
        return self.register(operand)

    def jump(self, target):
        return f"JUMP({target}, {self.flow.rank_of_jump(self.block, target)});"

    def pause(self, why):
        self.pauses += 1
        return f"t->resume_at = {self.pauses}; return {why}; case {self.pauses}:;"


def _body(module, start):
    depth = 0
    for brace in re.finditer("[{}]", module[start:]):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return module[start : start + brace.end()]
    raise UnknownInstruction("a kernel without an end")


def _statements(body):
    """Labels end in a colon. The parts of a vector are joined by "~", and the braces of scopes are dropped."""
    body = re.sub(r"\{\s*([-%\w$]+(?:\s*,\s*[-%\w$]+)*)\s*\}", lambda found: re.sub(r"\s*,\s*", "~", found[1]), body)
    body = re.sub(r"([\w$]+:)(?=\s)", r"\1;", re.sub("[{}]", " ", body))
    return filter(None, map(str.strip, body.split(";")))


def _line(statement, scope):
    if re.match(r"\.(reg|local|shared|pragma|param)\b", statement):
        return ""
    guard, rest = statement[1:].split(None, 1) if statement[0] == "@" else (None, statement)
    code = meaning(Instruction(rest, scope))
    return f"++*count; if ({scope.bits(guard)}) {{ {code} }}" if guard else f"++*count; {{ {code} }}"


def _lines(scope):
    for number, statements in enumerate(scope.flow.blocks):
        scope.block = number
        yield f"case {scope.block}: t->rank = {scope.flow.rank[scope.block]};"
        yield from (_line(statement, scope) for statement in statements)
        if scope.block + 1 < len(scope.flow.blocks):
            yield scope.jump(scope.block + 1)


def translate(module, name):
    module = re.sub("//.*", "", module)
    entry = re.search(rf"\.entry\s+{re.escape(name)}\s*\(([^)]*)\)[^{{]*", module)
    body = _body(module, entry.end())
    scope = Scope(re.findall(r"([\w$]+)(?:\[\d+\])?\s*(?:,|$)", entry[1].strip()), Flow(_statements(body)))
    outside_kernels = "\n".join(re.findall(r"(?m)^\..*", module))
    for variable in _VARIABLE.finditer(outside_kernels + "\n".join(re.findall(r"(?m)^\s*\..*", body))):
        if re.search(rf"(?<![\w$]){re.escape(variable['name'])}(?![\w$])", body):
            scope.declare(**variable.groupdict())
    lines = "\n".join(_lines(scope))
    return f"""#include "machine.h"
static const _Alignas(16) char constants[] = {{{", ".join(map(str, scope.constants))}}};
static Pause resume(Thread *restrict t, u64 *restrict count) {{
u64 *r = t->r;
switch (t->resume_at) {{
{lines}
}}
return EXITED;
}}
const Kernel kernel = {{resume, {scope.words}, {{{", ".join(map(str, scope.shared))}}}, constants, sizeof constants}};
"""
