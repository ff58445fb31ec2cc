// Keeps V8's heap close to the size of the live data while a large file is worked on.

/** The parse tree of a text this long is garbage before V8 would move it to its old generation. */
export const PIECE_LENGTH = 64 * 1024;

/** By default the heap may grow to four times its live data before V8 collects it. */
const SLOW_GROWTH = '--heap-growing-percent=10';

let mayTune = false;

/** Only the command calls this, since a flag holds for the whole process, which a library does not own. */
export function allowHeapTuning(): void {
  mayTune = true;
}

/** Whether an input is a good part of its limit. For a smaller one, saving memory would only cost time. */
export function isLarge(size: number, limit: number): boolean {
  return size >= limit / 16;
}

/** The flag waits for a large input, because V8 rejects Node's code caches once a flag has changed. */
export function tuneHeapFor(size: number, limit: number): void {
  if (!mayTune || !isLarge(size, limit)) return;
  mayTune = false;
  process.getBuiltinModule('node:v8').setFlagsFromString(SLOW_GROWTH);
}

/**
 * The one copy of a text that V8 keeps for property names. A parsed string is often a view of its file's text, which
 * keeps all of that in memory, and two lockfiles have most of their names, versions and hashes in common.
 */
export function interned<Text extends string>(text: Text): Text {
  return Object.keys({ __proto__: null, [text]: 0 })[0] as Text;
}
