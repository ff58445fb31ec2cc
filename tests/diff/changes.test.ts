import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { brief, changesOf, hash, HEADING, packageLock } from './support.js';
import { folder } from '../support/folders.js';
import { freeze } from '../../src/index.js';

const [A, B] = ['a', 'b'].map((digit) => digit.repeat(40));
const added = (...lines) => [HEADING, ...lines].join('\n');

describe('between requirements files', () => {
  test.each([
    ['a==1.0.0', 'a==1.1.0', ['a upgraded 1.0.0 1.1.0']],
    ['a==1.0.0', 'a==2.0.0', ['a upgraded 1.0.0 2.0.0 major']],
    ['a==0.1.0', 'a==0.2.0', ['a upgraded 0.1.0 0.2.0 major']],
    ['a==1.10.0', 'a==1.9.0', ['a downgraded 1.10.0 1.9.0 downgrade']],
    ['a==1.0.0-rc.1', 'a==1.0.0', ['a upgraded 1.0.0-rc.1 1.0.0']],
    ['a==1.0.0', 'b==1.0.0', ['a removed 1.0.0', 'b added 1.0.0']],
    ['JSONStream==1.0.0', 'jsonstream==1.0.0', ['JSONStream removed 1.0.0', 'jsonstream added 1.0.0']],
    ['a==1.0.0', 'a>=1', ['a changed 1.0.0 unpinned']],
    ['a==1.0.0', 'a @ npm:b@1.0.0', ['b added 1.0.0 source', 'a removed 1.0.0']],
    ['a==1.0.0', 'a==1.0.0 ; os == "aix"', ['a changed 1.0.0 1.0.0']],
    ['a[x]==1.0', 'a[y]==1.0', ['a changed 1.0 1.0']],
    [
      `a==1.0.0 --hash=${hash('x')}`,
      `a==1.0.0 --hash=${hash('x')} --hash=${hash('y')}`,
      ['a changed 1.0.0 1.0.0 hash'],
    ],
    ['a==1.0.0', 'a==1.0.0 --allow-scripts', ['a changed 1.0.0 1.0.0 scripts']],
    [`a==1.0.0 --hash=${hash('x')}`, `a==1.0.0 --hash=${hash('y')}`, ['a changed 1.0.0 1.0.0 hash']],
    ['a==1.0.0', `a @ git+https://example.com/a@${A}`, [`a changed 1.0.0 ${A} source`]],
    [`a @ git+https://example.com/a@${A}`, `a @ git+https://example.com/a@${B}`, [`a changed ${A} ${B}`]],
    [`a @ git+https://example.com/a@${A}`, `a @ git+https://example.com/b@${A}`, [`a changed ${A} ${A} source`]],
    ['a==1.0.0', '--registry https://example.com/\na==1.0.0', ['--registry added https://example.com source']],
    ['--legacy-peer-deps\na==1.0.0', 'a==1.0.0', ['--legacy-peer-deps removed']],
  ])('%s to %s', async (old, now, expected) => {
    expect(brief(await changesOf(old, now))).toEqual(expected);
  });

  test.each([
    ['a move between folders', added('a==1.0.0', 'b==1.0.0'), added('a==1.0.0', 'b==1.0.0 --under a')],
    ['another hash algorithm', `a==1.0.0 --hash=${hash('x')}`, `a==1.0.0 --hash=${hash('y', 'sha256')}`],
    ['an alias for the same package', added('a==1.0.0'), added('b @ npm:a@1.0.0')],
    ['a comment', 'a==1.0.0 # one', '# heading\n\na == 1.0.0 # two'],
  ])('%s is no change', async (_, old, now) => {
    expect(await changesOf(old, now)).toEqual([]);
  });

  test('of two versions, the one that moves is paired within its major', async () => {
    const set = (nested) => added('a==1.0.0', 'ms==2.1.0', `ms==${nested} --under a`);
    expect(brief(await changesOf(set('1.0.0'), set('1.5.0')))).toEqual(['ms upgraded 1.0.0 1.5.0']);
  });

  test("a direct requirement's new version counts although both versions remain", async () => {
    const set = (top, nested) => `ms==${top}\n${added('a==1.0.0', `ms==${nested} --under a`)}`;
    expect(brief(await changesOf(set('1.0.0', '1.1.0'), set('1.1.0', '1.0.0')))).toEqual(['ms upgraded 1.0.0 1.1.0']);
  });

  test('flagged changes come first, then direct ones, with their comments', async () => {
    const set = (minor, major) => `y==1.${minor}.0  # why\n${added(`a==1.${minor}.0`, `z==${major}.0.0`)}`;
    const changes = await changesOf(set(0, 1), set(1, 2));
    expect(changes.map(({ name, direct, comment }) => [name, direct, comment])).toEqual([
      ['z', false, null],
      ['y', true, 'why'],
      ['a', false, null],
    ]);
  });

  test('a known host gets a compare link, and no password is shown', async () => {
    const line = (commit) => `a @ git+https://user:secret@github.com/example/a.git@${commit}`;
    const changes = await changesOf(line(A), line(B));
    expect(changes[0].compareUrl).toBe(`https://github.com/example/a/compare/${A}...${B}`);
    expect(JSON.stringify([changes, await changesOf('a==1.0.0', line(A))])).not.toContain('secret');
  });
});

describe('between lockfiles', () => {
  const app = { a: '^1.0.0' };
  const entries = (b = {}) => ({
    a: { version: '1.0.0', dependencies: { b: '^1.0.0' }, integrity: hash('a') },
    b: { version: '1.0.0', integrity: hash('b'), ...b },
  });
  const plain = packageLock(app, entries());

  test('hoisting, flags and a mirror are no change', async () => {
    const { a, b } = entries({ peer: true, license: 'MIT' });
    expect(await changesOf(plain, packageLock(app, { a, 'a>b': b }, 'two.example.test'))).toEqual([]);
  });

  test.each([
    [{ integrity: hash('x') }, ['hash']],
    [{ resolved: 'https://one.example.test/c/-/c-1.0.0.tgz' }, ['source']],
    [{ resolved: 'https://one.example.test/b/-/b-1.0.0.tgz/../../../c/-/c-1.0.0.tgz' }, ['source']],
    [{ resolved: 'https://two.example.test/b/-/b-1.0.0.tgz', integrity: undefined }, ['source']],
    [{ version: '1.0.1', hasInstallScript: true }, ['scripts']],
  ])('%j is flagged, with what pulled it in', async (edit, flags) => {
    expect(await changesOf(plain, packageLock(app, entries(edit)))).toMatchObject([{ name: 'b', flags, via: ['a'] }]);
  });

  test.each([undefined, hash('x', 'sha1')])('a mirror is flagged where the hash becomes %s', async (integrity) => {
    const moved = packageLock(app, entries({ integrity }), 'two.example.test');
    const withoutHosts = JSON.stringify(plain, (key, value) => (key === 'resolved' ? undefined : value));
    for (const old of [plain, withoutHosts])
      expect(await changesOf(old, moved)).toMatchObject([{ name: 'b', flags: ['source'] }]);
  });

  test("Yarn Berry's checksum is compared only with its own kind", async () => {
    const berry = (digit) =>
      `__metadata:\n  version: 8\n\n"app@workspace:.":\n  version: 0.0.0-use.local\n  resolution: "app@workspace:."\n` +
      `  dependencies:\n    a: "npm:^1.0.0"\n  linkType: soft\n\n"a@npm:^1.0.0":\n  version: 1.0.0\n` +
      `  resolution: "a@npm:1.0.0"\n  checksum: 10c0/${digit.repeat(128)}\n  linkType: hard\n`;
    expect(await changesOf(`a==1.0.0 --hash=${hash('a')}`, berry('1'))).toEqual([]);
    expect(brief(await changesOf(berry('1'), berry('2')))).toEqual(['a changed 1.0.0 1.0.0 hash']);
  });

  test('the node-gyp that Yarn Berry implies counts between lockfiles, and not against a frozen file', async () => {
    const entry = (descriptor, resolution, rest) =>
      `"${descriptor}":\n  version: ${resolution.split(':')[1].replace(/^\.$/, '0.0.0')}\n  resolution: "${resolution}"\n${rest}\n`;
    const berry = (gyp) =>
      [
        '__metadata:\n  version: 8\n\n',
        entry('app@workspace:.', 'app@workspace:.', '  dependencies:\n    a: "npm:1"\n  linkType: soft\n'),
        entry('a@npm:1', 'a@npm:1.0.0', '  dependencies:\n    node-gyp: "npm:latest"\n  linkType: hard\n'),
        entry('node-gyp@npm:latest', `node-gyp@npm:${gyp}`, '  linkType: hard\n'),
      ].join('');
    expect(brief(await changesOf(berry('1.0.0'), berry('1.1.0')))).toEqual(['node-gyp upgraded 1.0.0 1.1.0']);
    const { text } = await freeze({ cwd: folder({ lock: berry('1.0.0') }), from: 'lock' });
    expect([text, await changesOf(berry('1.0.0'), text)]).toEqual([`${added('a==1.0.0')}\n`, []]);
  });

  test.each([
    ['cut short', JSON.stringify(plain, null, 2).slice(0, 200)],
    ['in conflict', JSON.stringify(plain, null, 2).replace('\n  "packages"', '\n<<<<<<< HEAD\n  "packages"')],
  ])('one that is %s is an error', async (_, damaged) => {
    await expect(changesOf(plain, damaged)).rejects.toMatchObject({ code: 'lockfile', place: { file: 'now' } });
  });
});

describe('for any two sets', () => {
  const version = fc.constantFrom('0.1.0', '0.2.0', '1.0.0', '1.1.0', '2.0.0', '2.0.0-rc.1');
  const pin = fc.record({
    name: fc.constantFrom('a', 'b', '@s/c'),
    under: fc.constantFrom('', ' --under x', ' --under y'),
    version,
    hashed: fc.constantFrom('', ` --hash=${hash('x')}`, ` --hash=${hash('y')}`),
    isDirect: fc.boolean(),
  });
  const set = fc.uniqueArray(pin, { selector: ({ name, under }) => name + under });
  const textOf = (pins) => {
    const lines = (isDirect) =>
      pins
        .filter((one) => one.isDirect === isDirect)
        .map((one) => `${one.name}==${one.version}${one.under}${one.hashed}`);
    return [...lines(true), added('x==1.0.0', 'y==1.0.0', ...lines(false))].join('\n');
  };
  const OPPOSITE = { added: 'removed', removed: 'added', upgraded: 'downgraded', downgraded: 'upgraded' };

  test('the diff one way is the mirror of the diff the other way', async () => {
    const facts = ({ name, kind, from, to, flags }) =>
      `${name} ${kind} ${from} ${to} ${flags.filter((flag) => flag === 'major')}`;
    const mirror = (change) => ({
      ...change,
      kind: OPPOSITE[change.kind] ?? change.kind,
      from: change.to,
      to: change.from,
    });
    const property = fc.property(set, set, async (a, b) => {
      const [there, back] = [await changesOf(textOf(a), textOf(b)), await changesOf(textOf(b), textOf(a))];
      expect(there.map(facts).sort()).toEqual(back.map(mirror).map(facts).sort());
    });
    await fc.assert(property, { seed: 4, numRuns: 300 });
  });

  test('the order of lines has no say', async () => {
    const withShuffled = set.chain((pins) =>
      fc.tuple(fc.constant(pins), fc.shuffledSubarray(pins, { minLength: pins.length })),
    );
    const property = fc.property(withShuffled, set, async ([a, shuffled], b) => {
      expect(await changesOf(textOf(a), textOf(shuffled))).toEqual([]);
      expect(await changesOf(textOf(shuffled), textOf(b))).toEqual(await changesOf(textOf(a), textOf(b)));
    });
    await fc.assert(property, { seed: 4, numRuns: 200 });
  });
});

test('a range that nothing can meet is an error at its line, also beside another', async () => {
  await expect(changesOf('', 'a>=3,<2\na')).rejects.toMatchObject({ code: 'conflict', place: { line: 1 } });
});
