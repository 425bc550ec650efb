from functools import partial

from macrozoo.inference.nuts import compilation

jit = partial(compilation.jit, hurried=True)
