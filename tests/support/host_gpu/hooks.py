"""Replacing functions of a Cython module, for the other Cython modules too.

Those take each function from a capsule as they are imported. We put a C function there which calls ours. Unlike a
ctypes callback it hands on an exception, and does nothing once Python is shutting down, when CuPy still frees arrays.
"""

import ctypes
import re
import sysconfig

from .building import library

_HEAD = """
#include <Python.h>

static PyObject *call(PyObject *function, const char *format, ...) {
    if (!Py_IsInitialized()) return Py_NewRef(Py_None);
    va_list values;
    va_start(values, format);
    PyObject *arguments = Py_VaBuildValue(format, values);
    va_end(values);
    PyObject *result = PyObject_CallObject(function, arguments);
    Py_DECREF(arguments);
    return result;
}

static long long as_number(PyObject *result, long long on_error) {
    const long long number = !result ? on_error : result == Py_None ? 0 : PyLong_AsLongLong(result);
    Py_XDECREF(result);
    return number;
}

static float as_float(PyObject *result) {
    const float number = result ? PyFloat_AsDouble(result) : 0;
    Py_XDECREF(result);
    return number;
}
"""
_ON_ERROR = {"int": -1, "intptr_t": 0, "size_t": 0, "void": 0}  # by what a function returns

_name_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))
_kept = []  # the C side holds no references


def _trampoline(name, signature):
    result, parameters = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    result = "PyObject *" if "__pyx_obj" in result else result
    kinds = [each for each in parameters.split(", ") if each != "void" and "__pyx_" not in each]
    declared = ", ".join(f"{kind} a{i}" for i, kind in enumerate(kinds)) or "void"
    codes = "".join("O" if kind == "PyObject *" else "L" for kind in kinds)
    values = "".join(f", a{i}" if code == "O" else f", (long long)a{i}" for i, code in enumerate(codes))
    called = f'call({name}_in_python, "({codes})"{values})'
    converted = {"PyObject *": called, "float": f"as_float({called})"}
    returned = converted.get(result) or f"({result})as_number({called}, {_ON_ERROR[result]})"
    return f"PyObject *{name}_in_python;\n{result} {name}_hook({declared}) {{ return {returned}; }}\n"


def replace(module, functions):
    capsules = {name: module.__pyx_capi__[name] for name in functions if name in module.__pyx_capi__}
    parts = [_trampoline(name, ctypes.string_at(_name_of(capsule)).decode()) for name, capsule in capsules.items()]
    hooks = library(_HEAD + "".join(parts), f"-I{sysconfig.get_paths()['include']}")
    _kept.append((hooks, capsules, functions))
    for name, capsule in capsules.items():
        ctypes.c_void_p.in_dll(hooks, f"{name}_in_python").value = id(functions[name])
        address = ctypes.cast(hooks[f"{name}_hook"], ctypes.c_void_p)
        module.__pyx_capi__[name] = _new_capsule(address, _name_of(capsule), None)
    vars(module).update(functions)
