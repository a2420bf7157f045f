"""Chooses the fastest kernel that this interpreter can run, and exports it as `kernel`.

A kernel is a module with the loops over samples; `kernel_plain` describes it. All give the same results.
"""

__all__ = ["kernel"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    kernel: Any
else:
    try:
        from . import kernel_array as kernel
    except ImportError:
        try:
            from . import kernel_viper as kernel
        except (ImportError, SyntaxError, ValueError):
            # A port without viper cannot compile the source, nor load machine code built for another.
            from . import kernel_plain as kernel
