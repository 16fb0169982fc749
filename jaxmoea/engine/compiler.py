"""From a function and its arguments to a program: from memory, from the cache, or compiled.

A program that is wholly ours is known by our source, so a hit is neither traced nor lowered. One
that holds a user's code is known by its lowered text and its constants. Compilation goes on in a
thread, while the caller traces the next program.
"""

import pickle
import threading
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered, Traced
from jax.tree_util import PyTreeDef

from jaxmoea.common.progress import compiling
from jaxmoea.engine import keys
from jaxmoea.engine.batching import ONE_THREAD
from jaxmoea.engine.cache import Cache, chosen_folder, notify_once
from jaxmoea.engine.programs import digest_of, holds_code
from jaxmoea.errors import InputError

Options = Mapping[str, Any]

IN_MEMORY = 256  # programs
THREAD = "jaxmoea-compiler"
# A fifth faster with AVX-512, where it also miscompiles some functions, such as `arctan`. So it is
# only for programs that are wholly ours, and each operation in those is tested under it.
WIDEST_VECTORS = {"xla_cpu_prefer_vector_width": 512}
# Merging leans on XLA's internals, so it is only for the release that it is tested with.
MERGES = jax.__version_info__[:2] == (0, 10)


class Function(Hashable, Protocol):
    """Equal ones trace alike."""

    @property
    def name(self) -> str: ...

    @property
    def is_batch(self) -> bool: ...

    @property
    def merges(self) -> bool:
        """Whether it bears `merging`, which can move a last bit, and not alike in a batch."""

    def __call__(self, *arguments: Any) -> Any: ...


class Types(NamedTuple):
    """A pytree without its numbers."""

    form: PyTreeDef
    leaves: tuple[tuple[tuple[int, ...], Any, bool], ...]  # the shape, the dtype, whether weak

    @classmethod
    def of(cls, tree: Any) -> "Types":
        leaves, form = jax.tree.flatten(tree)
        types = (x if isinstance(x, jax.ShapeDtypeStruct) else jax.typeof(x) for x in leaves)
        return cls(form, tuple((each.shape, each.dtype, each.weak_type) for each in types))

    def stand_in(self, sharding: Any = None) -> Any:
        return self.form.unflatten(
            jax.ShapeDtypeStruct(shape, dtype, sharding=sharding, weak_type=weak)
            for shape, dtype, weak in self.leaves
        )


class Executable(NamedTuple):
    compiled: Compiled  # from a list of arrays to a list of arrays
    notice: str | None = None


class Program(NamedTuple):
    result: Types
    executable: Future[Executable]

    def __call__(self, *arguments: Any) -> Any:
        return self.result.form.unflatten(self.wait()(*jax.tree.leaves(arguments)))

    def wait(self) -> Compiled:
        compiled, notice = self.executable.result()
        if notice:
            notify_once(notice)
        return compiled

    def check_kept(self) -> None:
        if notice := self.executable.result().notice:
            raise InputError(notice)


def program(
    function: Function, arguments: tuple[Any, ...], device: Any, donated: int | None = None
) -> Program:
    """It may still be compiling. Arguments may be arrays, or stand-ins for them.

    A call writes its result over the argument at `donated`, which cannot be read again.
    """
    with _finding:
        request = _request(function, Types.of(arguments), device, donated, keys.settings())
    return request.program()


@lru_cache(IN_MEMORY)
def planned_bytes(compiled: Compiled) -> int:
    """The memory that a call needs on its device."""
    plan: Any = compiled.memory_analysis()
    held = plan.argument_size_in_bytes + plan.output_size_in_bytes - plan.alias_size_in_bytes
    return held + plan.temp_size_in_bytes


class Request:
    """One thread makes its program, and the others wait."""

    def __init__(
        self, function: Function, given: Types, device: Any, donated: int | None, _: Hashable
    ) -> None:
        self._function, self._given, self._device = function, given, device
        places = enumerate(given.form.children())
        owners = [place for place, part in places for _ in range(part.num_leaves)]
        self._donated = tuple(leaf for leaf, place in enumerate(owners) if place == donated)
        self._lock = threading.Lock()
        self._program: Program | None = None

    def program(self) -> Program:
        with self._lock:
            if self._program is None or _has_failed(self._program.executable):
                self._program = self._made()
            return self._program

    def _made(self) -> Program:
        cache, form = _cache(), self._given.form
        options = options_for(self._given.stand_in())
        if options and self._function.is_batch:
            options = {**options, **ONE_THREAD}
        try:
            key = self._key(options, keys.in_words((self._function, form)))
        except keys.ForeignError:
            return self._made_with_code(cache, options)
        for each in key, keys.with_cores(key):
            if cache and (found := _read(cache, each, self._device)):
                return found
        with compiling():
            result, traced = self._traced()
            if options and (merged := self._merged(traced, options)):
                traced, options = merged
            else:
                key = keys.with_cores(key)
            lowered = traced.lower()
        return Program(result, _in_thread(_compiled, lowered, options, cache, key, result))

    def _made_with_code(self, cache: Cache | None, options: Options) -> Program:
        result, traced = self._traced()
        text = (lowered := traced.lower()).as_text()
        key = keys.with_cores(self._key(options, digest_of(text, traced.jaxpr), result.leaves))
        if "callback" in text:  # it holds the address of a Python function
            cache = None
        if cache and (found := _read(cache, key, self._device)):
            return found._replace(result=result)
        return Program(result, _in_thread(_compiled, lowered, options, cache, key, None))

    def _key(self, *parts: object) -> str:
        given = self._given.leaves, self._donated
        return keys.key_of(self._function.name, self._device, given, *parts)

    def _traced(self) -> tuple[Types, Traced]:
        """Flat on both sides, so that what is stored names none of a user's classes."""
        forms = []

        def flat(*leaves: Any) -> list[Any]:
            found, form = jax.tree.flatten(self._function(*self._given.form.unflatten(leaves)))
            forms.append(form)
            return found

        traced = self._trace(flat)
        return Types.of(traced.out_info)._replace(form=forms[0]), traced

    def _merged(self, traced: Traced, options: Options) -> tuple[Traced, Options] | None:
        """Such a program splits no loop among threads, so it serves any number of cores."""
        if not (MERGES and self._function.merges) or self._device.platform != "cpu":
            return None
        from jaxmoea.engine import merging  # a hit needs none of its imports

        if (merged := merging.merged(traced.jaxpr)) is None:
            return None
        return self._trace(merged.function), {**options, **merged.options}

    def _trace(self, flat: Callable[..., list[Any]]) -> Traced:
        def named(*leaves: Any) -> list[Any]:
            return flat(*leaves)

        named.__name__ = self._function.name
        given = self._given.stand_in(jax.sharding.make_single_device_sharding(self._device))
        # Were unused arguments dropped, the text would not tell which of them are read.
        jitted = jax.jit(named, keep_unused=True, donate_argnums=self._donated)
        return jitted.trace(*jax.tree.leaves(given))


_request, _finding = lru_cache(IN_MEMORY)(Request), threading.Lock()
forget = _request.cache_clear  # the programs in memory


def options_for(arguments: Any) -> Options:
    return {} if holds_code(arguments) else WIDEST_VECTORS


def _cache() -> Cache | None:
    folder = chosen_folder(jax.config.values["jax_compilation_cache_dir"])
    try:
        return Cache.opened(folder) if folder else None
    except InputError as error:
        notify_once(str(error))
        return None


def _read(cache: Cache, key: str, device: Any) -> Program | None:
    if (content := cache.read(key)) is None:
        return None
    if b"lapack_" in content:
        # JAX loads LAPACK when it lowers a call to it, and a call without it ends the process.
        jax.jit(jnp.linalg.cholesky).lower(np.ones((1, 1), np.float32))
    try:
        result, (code, given, found) = pickle.loads(content)
        compiled = deserialize_and_load(code, given, found, device.client, [device])
    except Exception:  # unpickling raises any kind
        cache.report("unfit for this machine")
        return None
    executable: Future[Executable] = Future()
    executable.set_result(Executable(compiled))
    return Program(result, executable)


def _compiled(
    lowered: Lowered,
    options: Options,
    cache: Cache | None,
    key: str,
    result: Types | None,
) -> Executable:
    """It is stored before it first runs, after which XLA cannot serialize a sort."""
    with compiling():
        compiled = lowered.compile(dict(options))
    # What JAX's own cache gave is serialized without its machine code. And if our source has
    # changed since it was imported, this may be a mix of the two.
    if cache is None or vars(_this_thread).get("was_fetched") or keys.source() != keys.SOURCE:
        return Executable(compiled)
    try:
        cache.write(key, pickle.dumps((result, serialize(compiled))))
    except InputError as error:
        return Executable(compiled, str(error))
    except Exception as error:  # not every device and program allows it
        return Executable(compiled, f"Not caching compiled code that JAX cannot store: {error}")
    return Executable(compiled)


def _in_thread(work: Callable[..., Executable], *arguments: Any) -> Future[Executable]:
    """An executor would refuse work once the main thread has ended."""
    future: Future[Executable] = Future()

    def run() -> None:
        try:
            future.set_result(work(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=THREAD, daemon=False).start()
    return future


def _has_failed(future: Future[Executable]) -> bool:
    return future.done() and future.exception() is not None


def _note_fetch(event: str, **_: object) -> None:
    if event.endswith("compilation_cache/cache_hits"):
        _this_thread.was_fetched = True


_this_thread = threading.local()
jax.monitoring.register_event_listener(_note_fetch)
