// Compares versions, specifiers and markers with the `packaging` library, which decides them for pip.
import { execFileSync } from 'node:child_process';
import * as fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { platformOf } from '../../../../src/ecosystems/python/environment/platform.js';
import {
  compareVersions,
  isClause,
  isStandard,
  satisfies,
  specifiersIntersect,
} from '../../../../src/ecosystems/python/syntax/versions.js';
import { hasCurrent, python } from '../../../support/python.js';

/** Each answer is a value, or the name of the error that packaging raised. */
const ASK_PACKAGING = `
import json, sys
from packaging.markers import Marker
from packaging.specifiers import Specifier, SpecifierSet
from packaging.version import Version

def order(a, b):
    return (Version(a) > Version(b)) - (Version(a) < Version(b))

QUESTIONS = dict(
    version=lambda text: bool(Version(text)),
    clause=lambda text: bool(Specifier(text)),
    order=order,
    satisfies=lambda version, specifier: SpecifierSet(specifier).contains(version, prereleases=True),
    intersect=lambda *specifiers: not SpecifierSet(','.join(specifiers), prereleases=True).is_unsatisfiable(),
    marker=lambda marker, values: Marker(marker).evaluate(values),
    undefined=lambda marker, values: Marker(marker).evaluate(values))

def answer(kind, case):
    try:
        return QUESTIONS[kind](*case)
    except (ValueError, KeyError) as error:
        return type(error).__name__

print(json.dumps({kind: [answer(kind, case) for case in cases] for kind, cases in json.load(sys.stdin.buffer).items()}))`;

const oneOf = fc.constantFrom;
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const listOf = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength });
const mostly = (weight, usual, rare) => fc.oneof({ weight, arbitrary: usual }, { weight: 1, arbitrary: rare });
const sometimes = (weight, part) => mostly(weight, fc.constant(''), part);

// The numbers are few, so that versions often meet at a boundary. A double cannot tell the two large ones apart.
const number = mostly(12, oneOf('0', '1', '2'), oneOf('01', '10', '9007199254740992', '9007199254740993'));
const separator = oneOf('', '', '.', '.', '-', '_');
const segment = (...words) => joined(separator, oneOf(...words), sometimes(4, separator), mostly(6, number, oneOf('')));
const release = joined(
  sometimes(12, oneOf('v', 'V')),
  sometimes(8, oneOf('0!', '1!', '01!')),
  listOf(number, 1, 3).map((parts) => parts.join('.')),
);
const suffix = joined(
  sometimes(2, segment('a', 'a', 'b', 'rc', 'RC', 'c', 'alpha', 'beta', 'pre', 'preview')),
  sometimes(2, mostly(5, segment('post', 'post', 'Post', 'rev', 'r'), joined(oneOf('-'), number))),
  sometimes(2, segment('dev', 'dev', 'DEV')),
);
const localPart = fc.oneof(number, oneOf('cpu', 'CPU', 'cu118', 'cu12', '1a'));
const local = sometimes(3, joined(oneOf('+'), localPart, sometimes(2, joined(oneOf('.', '-', '_'), localPart))));
const OPERATORS = ['==', '!=', '<', '<=', '>', '>=', '~=', '==='];

const versionOn = (base) => joined(base, suffix, local);
const clauseOn = (base) =>
  fc.oneof(
    { weight: 6, arbitrary: joined(oneOf('<', '<', '>', '>', '<=', '>='), base, suffix) },
    { weight: 3, arbitrary: joined(oneOf('==', '!=', '!=', '==='), versionOn(base)) },
    { weight: 1, arbitrary: joined(oneOf('==', '!='), base, oneOf('.*')) },
    { weight: 1, arbitrary: joined(oneOf('~='), base, oneOf('.0', '.1'), suffix) },
  );
/** Builds a case whose versions mostly share one release. */
const aroundOneRelease = (build) =>
  release.chain((text) =>
    build(mostly(5, joined(oneOf(text), sometimes(4, oneOf('.0', '.1', '.0.0.0.0.1'))), release)),
  );
const damage = oneOf(...'.-_+!*)vpx ', '.*', '٣', 'ſ', '\u212a');
const damaged = (text) =>
  fc
    .tuple(text, fc.nat(30), fc.oneof({ weight: 5, arbitrary: fc.constant('') }, { weight: 4, arbitrary: damage }))
    .map(([whole, at, extra]) => whole.slice(0, at) + extra + whole.slice(at));

const VALUES = {
  python_version: ['3.9', '3.10', '3.11'],
  python_full_version: ['3.10.0', '3.11.7', '3.11.0rc1', '3.11.0+'],
  implementation_version: ['3.11.7', '7.3.13', '3.11.0c1'],
  platform_release: ['10', '23.1.0', '5.15.0-91-generic', '6.1.0-13', '2022Server', ''],
  platform_version: ['10.0.19045', '10.0', '#1 SMP'],
  platform_machine: ['x86_64', 'arm64', 'AMD64'],
  platform_system: ['Linux', 'Windows'],
  platform_python_implementation: ['CPython', 'PyPy'],
  implementation_name: ['cpython', 'pypy'],
  sys_platform: ['linux', 'win32', 'darwin'],
  os_name: ['posix', 'nt'],
  extra: ['', 'test', 'Dev_Tools', 'dev-tools', 'dev.tools', '1.0', '1'],
};
const OLD_NAMES = { 'os.name': 'os_name', 'platform.version': 'platform_version' };
const LITERALS = ['3', '3.*', '3.11.*', '3.11.0', ' 3.10 ', 'v3.10', '=3.11', '3.9,3.10', '3.9 3.11', '10.0.0', 'lin'];
const variable = oneOf(...Object.keys(VALUES), ...Object.keys(OLD_NAMES), ...Object.keys(VALUES).slice(0, 4));
const platform = fc.record(Object.fromEntries(Object.entries(VALUES).map(([name, all]) => [name, oneOf(...all)])));
const comparisonWith = (operator) =>
  variable.chain((name) => {
    const literal = mostly(2, oneOf(...VALUES[OLD_NAMES[name] ?? name]), oneOf(...LITERALS)).map((text) => `"${text}"`);
    return fc
      .tuple(mostly(20, literal, variable), operator, fc.nat(3))
      .map(([other, sign, side]) => (side > 0 ? `${name} ${sign} ${other}` : `${other} ${sign} ${name}`));
  });
const comparison = comparisonWith(oneOf(...OPERATORS.slice(0, 6), 'in', 'not in'));
const join = oneOf(' and ', ' or ');
const marker = fc.oneof(
  { weight: 4, arbitrary: comparison },
  joined(comparison, join, comparison, join, comparison),
  joined(oneOf('('), comparison, join, comparison, oneOf(')'), join, comparison),
);

const CASES = {
  version: fc.tuple(damaged(versionOn(release))),
  // The parser of lines removes the spaces before it asks.
  clause: fc.tuple(joined(oneOf(...OPERATORS), damaged(versionOn(release))).map((text) => text.replaceAll(' ', ''))),
  order: aroundOneRelease((base) => fc.tuple(versionOn(base), versionOn(base))),
  satisfies: aroundOneRelease((base) => fc.tuple(versionOn(base), listOf(clauseOn(base), 1, 2).map(String))),
  intersect: aroundOneRelease((base) => listOf(clauseOn(base), 1, 4)),
  marker: fc.tuple(marker, platform),
  undefined: fc.tuple(comparisonWith(oneOf('~=', '===')), platform),
};
const COUNT = 4000;

function holds(text, { extra, ...values }) {
  return platformOf({ config: () => ({}) }, values).test(extra)(text);
}

describe.skipIf(!hasCurrent('packaging'))('as packaging decides', () => {
  let rows;
  beforeAll(async () => {
    const cases = {};
    for (const [kind, one] of Object.entries(CASES))
      cases[kind] = await fc.sample(one, { seed: 440, numRuns: COUNT, unbiased: true });
    const answers = JSON.parse(execFileSync(python, ['-c', ASK_PACKAGING], { input: JSON.stringify(cases) }));
    rows = (kind) => cases[kind].map((given, at) => ({ given, expected: answers[kind][at] }));
  }, 60_000);

  const isError = ({ expected }) => typeof expected === 'string';
  const shareOf = (kind, has) => rows(kind).filter(has).length / COUNT;
  function expectSame(some, ours) {
    const different = some.filter(({ given, expected }) => ours(...given) !== expected);
    expect(different.slice(0, 5), `${different.length} of ${some.length} differ`).toEqual([]);
  }

  test.each([
    ['order', compareVersions],
    ['satisfies', satisfies],
    ['intersect', (...specifiers) => specifiersIntersect(specifiers)],
    ['marker', holds],
  ])('%s', (kind, ours) => {
    expect(shareOf(kind, isError)).toBe(0);
    expect(shareOf(kind, ({ expected }) => expected === true || expected === 1)).toSatisfy((n) => n > 0.2 && n < 0.8);
    expectSame(rows(kind), ours);
  });

  test('a version is standard unless packaging refuses it', () => {
    expect(shareOf('version', isError)).toBeLessThan(0.45);
    expectSame(
      rows('version').map((row) => ({ ...row, expected: !isError(row) })),
      isStandard,
    );
  });

  test('every clause that packaging takes is read', () => {
    expectSame(
      rows('clause').filter((row) => !isError(row)),
      isClause,
    );
  });

  test('a clause that packaging refuses is read only if it could be from before PEP 440', () => {
    const couldBeOld = (clause) =>
      clause.startsWith('~=')
        ? /^~=v?(\d+!)?\d+\.\d[\w.-]*$/i.test(clause)
        : /^([=!]=|[<>]=?)(v?\d+!)?[a-z\d][\w.+*-]*$/i.test(clause);
    expect(shareOf('clause', isError)).toBeLessThan(0.5);
    expectSame(
      rows('clause').flatMap((row) => (isError(row) ? { ...row, expected: couldBeOld(...row.given) } : [])),
      isClause,
    );
  });

  test('`~=` and `===` in a marker compare versions', () => {
    expectSame(
      rows('undefined').filter((row) => !isError(row)),
      holds,
    );
  });

  test('`~=` and `===` mean `==` between texts, where packaging raises an error', () => {
    const refused = rows('undefined').filter(isError);
    expect(new Set(refused.map(({ expected }) => expected))).toEqual(new Set(['UndefinedComparison']));
    expect(refused.length / COUNT).toBeLessThan(0.7);
    // `in` compares text with every variable, and two texts that hold each other are equal.
    const isEqual = (text, values) => {
      const [left, right] = text.split(/ (?:~=|===) /);
      return !`${left}${right}`.includes('"') ? false : holds(`${left} in ${right} and ${right} in ${left}`, values);
    };
    expectSame(
      refused.map(({ given }) => ({ given, expected: isEqual(...given) })),
      holds,
    );
  });
});

test.each([
  ['"2" < "10"', true],
  ['"a" == "a"', true],
  ['"a" < "b"', false],
])('%s, which has no variable and is an error to packaging, is %s', (text, verdict) =>
  expect(holds(text, {})).toBe(verdict),
);

test.each([
  ['1.1', '>=1.0.*', true],
  ['1.0', '>1.0.*', false],
  ['1.0+b', '>=1.0+a', true],
  ['1.0rc1', '==1.0rc1.*', true],
  ['0.4', '<0.4p2', true],
  ['0.4p2', '>0.4', true],
  ['0.4p2', '~=0.4', true],
  ['2013b', '==2013b', true],
  ['0.2dev-r3488', '<0.2', true],
])('%s against %s, as before PEP 440, is %s', (version, specifier, verdict) =>
  expect(satisfies(version, specifier)).toBe(verdict),
);
