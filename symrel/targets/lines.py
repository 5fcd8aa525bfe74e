"""Breaks long lines of generated code."""

LINE = 120


def _filled(pieces: list[str], width: int) -> list[str]:
    """Arguments share a line while they fit. Two that have brackets do not, and nor do the terms of a sum."""
    lines = pieces[:1]
    for piece in pieces[1:]:
        if lines[-1].endswith(",") and len(lines[-1] + piece) < width and not ("(" in lines[-1] and "(" in piece):
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return lines


def wrapped(line: str, indent: int) -> list[str]:
    """A line of code broken inside its brackets, so that it fits."""
    if indent + len(line) <= LINE:
        return [" " * indent + line]
    levels, level = [], 0
    for character in line:
        level -= character in ")]}"
        levels.append(level)
        level += character in "([{"
    for marks in ((", ",), (" ? ", " : "), (" & ", " | "), (" + ", " - "), (" * ", " / ")):
        cuts = [i + (marks == (", ",)) for i in range(len(line)) if not levels[i] and line.startswith(marks, i)]
        if cuts := [cut for cut in cuts if cut < len(line) - 1]:
            pieces = [line[a:b].strip() for a, b in zip([0, *cuts], [*cuts, len(line)], strict=True)]
            return [row for piece in _filled(pieces, LINE - indent) for row in wrapped(piece, indent)]
    outer = [i for i, character in enumerate(line) if not levels[i] and character in "()[]{}"]
    if not outer:
        return [" " * indent + line]
    start, stop = max(zip(outer[::2], outer[1::2], strict=True), key=lambda pair: pair[1] - pair[0])
    return [" " * indent + line[: start + 1], *wrapped(line[start + 1 : stop], indent + 4), " " * indent + line[stop:]]
