import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { MarkerAlgebra } from '../../../../src/ecosystems/python/syntax/marker-algebra.js';
import { markerTestFor } from '../../../../src/ecosystems/python/syntax/markers.js';

const SYSTEMS = { linux: 'Linux', win32: 'Windows', darwin: 'Darwin', aix: 'AIX' };
const PLATFORMS = [
  '2.7.18',
  '3.0.0',
  '3.8.0',
  '3.8.1',
  '3.8.2',
  '3.9.0',
  '3.9.7',
  '3.10.0',
  '3.10.4',
  '3.11.0',
  '4.0.0',
].flatMap((version) =>
  Object.entries(SYSTEMS).flatMap(([sys_platform, platform_system]) =>
    ['arm64', 'x86_64'].map((platform_machine) => {
      const values = {
        python_full_version: version,
        python_version: version.replace(/\.\d+$/, ''),
        sys_platform,
        platform_system,
        platform_machine,
      };
      return markerTestFor((name) => values[name]);
    }),
  ),
);

const words = (...parts) =>
  fc.tuple(...parts.map((some) => fc.constantFrom(...some))).map((chosen) => chosen.join(' '));
const PYTHONS = ['python_version', 'python_full_version'];
const comparison = fc.oneof(
  words(PYTHONS, ['<', '<=', '==', '!=', '>', '>='], ['"3"', '"3.8"', '"3.9"', '"3.10"', '"3.8.1"', '"3.9.0"']),
  words(PYTHONS, ['==', '!='], ['"3.*"', '"3.8.*"']),
  words(['python_full_version'], ['~='], ['"3.8"', '"3.8.1"']),
  words(['"3.9"'], ['<', '>='], PYTHONS),
  words(['sys_platform'], ['==', '!='], ['"linux"', '"win32"', '"darwin"']),
  words(['platform_system'], ['==', '!='], ['"Windows"', '"AIX"']),
  words(['"arm"'], ['in', 'not in'], ['platform_machine']),
);
const { marker } = fc.letrec((tie) => ({
  marker: fc.oneof(
    { maxDepth: 4 },
    comparison,
    ...['and', 'or'].map((join) => fc.tuple(tie('marker'), tie('marker')).map(([a, b]) => `(${a} ${join} ${b})`)),
  ),
}));

test('a simplified marker holds on the same platforms as the one that it came from', async () => {
  let rewritten = 0;
  await fc.assert(
    fc.property(marker, marker, fc.constantFrom(null, 'python_version >= "3.8"'), (a, b, assumed) => {
      const algebra = new MarkerAlgebra();
      const tree = algebra.and(algebra.and(algebra.parse(a), algebra.not(algebra.parse(b))), algebra.parse(assumed));
      const text = tree === false ? undefined : algebra.format(tree, algebra.parse(assumed));
      if (text) rewritten++;
      const supported = PLATFORMS.filter((holds) => holds(assumed));
      expect(supported.map((holds) => text !== undefined && holds(text))).toEqual(
        supported.map((holds) => holds(a) && !holds(b)),
      );
    }),
    { seed: 7, numRuns: 1000 },
  );
  expect(rewritten).toBeGreaterThan(500);
});

test.each([
  ['python_version < "3.10" or python_full_version >= "3.10"', null],
  ['os_name == "nt" or os_name != "nt" and python_version > "3.9"', 'os_name == "nt" or python_version >= "3.10"'],
  ['python_version == "3.9" or python_version == "3.10"', 'python_version >= "3.9" and python_version < "3.11"'],
  [
    'os_name == "a" and sys_platform != "x" or os_name == "b" and sys_platform != "x"',
    '(os_name == "a" or os_name == "b") and sys_platform != "x"',
  ],
])('%s is %s', (text, simplified) => {
  const algebra = new MarkerAlgebra();
  expect(algebra.format(algebra.parse(text))).toBe(simplified);
});
