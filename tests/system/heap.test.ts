import v8 from 'node:v8';
import { expect, test, vi } from 'vitest';
import { parse } from '../../src/index.js';
import { allowHeapTuning, interned } from '../../src/system/heap.js';

test("V8's flag is set once, only for the command, and only for a large input", () => {
  const setFlag = vi.spyOn(v8, 'setFlagsFromString').mockImplementation(() => undefined);
  const large = `#${' '.repeat(2 ** 20)}\n`;
  parse(large);
  allowHeapTuning();
  parse('a==1.0.0\n');
  expect(setFlag).not.toHaveBeenCalled();
  parse(large);
  expect(setFlag).toHaveBeenCalled();
  setFlag.mockClear();
  parse(large);
  expect(setFlag).not.toHaveBeenCalled();
});

test.each(['', 'a', '0', '007', '4294967295', '__proto__', 'constructor', '🎉'])('%j is interned as it is', (text) => {
  expect(interned(text)).toBe(text);
});
