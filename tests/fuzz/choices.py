"""A program follows from a list of choices, and smaller choices make simpler ones."""

import random


class Choices:
    """Replays `given`, then draws from `seed`, or takes zeros if that is None."""

    def __init__(self, seed=None, given=()):
        self.random, self.given, self.made = seed is not None and random.Random(seed), list(given), []

    def below(self, count):
        fresh = self.random.randrange(count) if self.random else 0
        self.made.append(self.given[len(self.made)] % count if len(self.made) < len(self.given) else fresh)
        return self.made[-1]

    def pick(self, options):
        return options[self.below(len(options))]

    def one_in(self, count):
        return self.below(count) == count - 1
