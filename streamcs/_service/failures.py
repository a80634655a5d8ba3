"""A failure as the one line that a user reads."""

import errno

_REMEDIES = {
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.EFBIG: "raise the limit on file size, or use --rotate-size",
    errno.EACCES: "check the permissions",
    errno.EROFS: "write elsewhere",
    errno.EMFILE: "raise the limit on open files (ulimit -n)",
}


def explain(error: BaseException) -> str:
    """The cause, then the remedy if there is a usual one."""
    if isinstance(error, MemoryError):
        return "out of memory; use a shorter --window or fewer --threads"
    if not isinstance(error, OSError) or not error.strerror:
        return str(error) or type(error).__name__
    subject = f"{error.filename}: " if error.filename is not None else ""
    remedy = _REMEDIES.get(error.errno or 0)
    return subject + error.strerror + (f"; {remedy}" if remedy else "")
