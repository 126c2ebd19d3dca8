"""What the compiler knows about this machine's processor."""

from .linker import llvm


def host_cpu() -> tuple[str, list[str]]:
    """The processor's name and its enabled features, both as LLVM spells them."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = {}
    return llvm.get_host_cpu_name(), sorted(name for name, enabled in features.items() if enabled)
