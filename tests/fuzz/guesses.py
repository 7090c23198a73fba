"""Turns the statements of a report into guesses that agree with them on few values, or at small sizes."""

import re


def calls(text):
    """The start, end, name and arguments of each call."""
    for call in re.finditer(r"\b(sum|select|min|max|abs|[iuf]\d+)\(", text):
        depth, cuts = 1, [call.end() - 1]
        for at in range(call.end(), len(text)):
            depth += (text[at] == "(") - (text[at] == ")")
            cuts += [at] * (depth == 0 or (depth == 1 and text[at] == ","))
            if depth == 0:
                break
        arguments = [text[before + 1 : after].strip() for before, after in zip(cuts, cuts[1:], strict=False)]
        yield call.start(), cuts[-1] + 1, call[1], arguments


def changed_values(value):
    for start, end, name, arguments in calls(value):
        # A test, a cap or a conversion is dropped.
        for kept in arguments[name in ("sum", "select") :]:
            without = f"{value[:start]}({kept}){value[end:]}"
            # What stood around a sum moves inside it.
            yield f"sum({arguments[0]}, {without})" if name == "sum" else without
    for number in re.finditer(r"(?<![\w.])\d+(?![\w.])", value):
        yield f"{value[: number.start()]}{int(number[0]) + 1}{value[number.end() :]}"
    for operator, other in ((" < ", " <= "), (" > ", " >= "), (" + ", " | "), (" + ", " ^ "), (" - ", " + ")):
        if operator in value:
            yield value.replace(operator, other, 1)


def near_misses(statements, choose):
    """The text of a guide file. At times a statement is there too, so that the rest of its nest can lift."""
    guesses = []
    for statement in statements:
        output, value = statement.split(" = ", 1)
        changed = sorted(changed_values(value), key=lambda _: choose.below(4))[:3]
        guesses += [f"{output} = {guess}\n" for guess in changed + [value] * (not changed or choose.one_in(2))]
    return "".join(guesses)
