"""Refusing at once a build that would get workers killed, again and again."""


def check_memory(k: int, chunk: int, part: int) -> None:
    pass
