import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as fc from 'fast-check';
import semver from 'semver';
import { describe, expect, test } from 'vitest';
import { FreezeError, freeze, install, list, parse } from '../../src/index.js';
import { Address } from '../../src/model/address.js';
import { percentDecoded } from '../../src/text/percent-encoding.js';
import { formatUnder } from '../../src/model/under.js';
import { openSession, operate } from '../../src/operations/session.js';
import { templateOfText, textOfSet } from '../../src/operations/set-text.js';
import { portableUrl } from '../../src/vcs/portable-url.js';
import { failure, frozen, listing, project } from '../freezer/support.js';
import { folder, link, write } from '../support/folders.js';
import {
  fakeVenv,
  HEADING,
  metadata,
  NOTE,
  project as pythonProject,
  python,
  pythonIn,
  SITE,
  venv,
} from '../support/python.js';
import { serve } from '../support/server.js';

const RUNS = 1500 * Number(process.env.FUZZ_FACTOR ?? 1);
const COMMIT = 'c'.repeat(40);
const PIECES = [
  ...' \t\n\r\f\v\0\x1c\x85\u2028\u00a0\u200b\u2019\u201c\u2013\u2010#;"\'\\@$%&=[](),:~*?-é中😀',
  ...['--allow-scripts', ' --hash=', ' -e ', ' #', ' ; ', '${HOME}', '%20', '#egg=x', ' // ', '.tgz'],
];
const odd = fc
  .array(fc.oneof(fc.constantFrom(...PIECES), fc.constantFrom('a', 'lib', '1')), { maxLength: 4 })
  .map((some) => some.join(''));
const mostly = (plain, rare) => fc.oneof({ weight: 6, arbitrary: plain }, { weight: 1, arbitrary: rare });
const word = (start) =>
  mostly(
    fc.constant(start),
    odd.map((text) => start + text),
  );
const folderName = odd.map((text) => `dir${text.replace(/[/\0]/g, '')}x`);

/** What pip's own parser makes of each file. */
const ASK_PIP = `
import json, sys
from pip._internal.network.session import PipSession
from pip._internal.req.constructors import parse_editable, parse_req_from_line
from pip._internal.req.req_file import parse_requirements
from pip._internal.utils.urls import url_to_path
import os

def read(line):
    if line.is_editable:
        name, url, _ = parse_editable(line.requirement)
        specifier, marker = '', None
    else:
        parts = parse_req_from_line(line.requirement, None)
        named = parts.requirement
        name, specifier = (named.name, str(named.specifier)) if named else (None, '')
        url = parts.link.url if parts.link else named.url
        marker = parts.markers or (named and named.marker)
    path = os.path.abspath(url_to_path(url)) if url and url.startswith('file:') else None
    return dict(name=name, specifier=specifier, url=url, path=path, marker=marker and str(marker), editable=line.is_editable,
        options=sorted(key for key, value in (line.options or {}).items() if value))

def attempt(path):
    try:
        return [read(line) for line in parse_requirements(path, session)]
    except Exception as error:
        return repr(error)

session = PipSession()
print(json.dumps([attempt(path) for path in json.load(sys.stdin)]))
`;
let pip;
function readByPip(texts, cwd) {
  pip ??= pythonIn(venv());
  const dir = folder(Object.fromEntries(texts.map((text, index) => [`${index}.txt`, text])));
  const input = JSON.stringify(texts.map((_, index) => join(dir, `${index}.txt`)));
  return JSON.parse(execFileSync(pip, ['-X', 'utf8', '-c', ASK_PIP], { cwd, input, maxBuffer: 2 ** 28 }));
}

describe.skipIf(process.platform === 'win32').each(['npm', 'python'])('the writer of %s lines', (ecosystem) => {
  const dir = folder(ecosystem === 'python' ? fakeVenv() : {});
  const variable = ecosystem === 'npm' ? 'os' : 'sys_platform';
  const remote = fc.tuple(
    fc.constantFrom('https://example.test/', 'git@github.example.test:team/', 'ssh://git@example.test/'),
    odd,
  );
  const sources = fc.oneof(
    fc.constant({ source: { kind: 'registry' } }),
    odd.map((text) => ({
      source: { kind: 'url', url: new Address(`https://example.test/a${text.replaceAll('#', '')}.tar.gz`, 'metadata') },
    })),
    fc.record({ source: folderName.map((name) => ({ kind: 'path', path: join(dir, name) })), editable: fc.boolean() }),
    fc
      .tuple(remote, mostly(fc.constant(null), folderName), fc.boolean())
      .map(([[start, text], subdirectory, editable]) => {
        const url = portableUrl('git', `${start}r${text}.git`, dir) ?? start;
        return {
          source: { kind: 'vcs', vcs: 'git', url: new Address(url, 'metadata'), revision: COMMIT, subdirectory },
          editable,
        };
      }),
  );
  const pins = fc
    .tuple(
      sources,
      fc.record({
        name: word('lib'),
        version: word('1.0.0'),
        marker: mostly(
          fc.constant(null),
          word('linux').map((value) => `${variable} != "${value}"`),
        ),
        under:
          ecosystem === 'npm'
            ? mostly(
                fc.constant(''),
                folderName.map((workspace) => formatUnder({ workspace: workspace.replace(/\p{Cc}/gu, ''), chain: [] })),
              )
            : fc.constant(''),
      }),
    )
    .map(([place, fields]) => ({
      editable: false,
      hashes: [],
      packageName: fields.name,
      ...fields,
      ...place,
      folder: place.source.path,
    }));

  test('gives one line that reads back equal, or an error', async () => {
    const written = [];
    await operate({ cwd: dir }, async (context) => {
      const session = await openSession({ ecosystem }, context, { files: [], usesEnvironment: false });
      for (const pin of await fc.sample(pins, { seed: 9, numRuns: RUNS })) {
        const text = await textOfSet({ pins: [pin], options: [] }, { header: '', dir, hashes: false }, session).catch(
          (error) => {
            expect(error).toBeInstanceOf(FreezeError);
            // Every path and URL has a spelling, so only an odd name, version, marker or remote may be refused.
            const isPlain =
              pin.name === 'lib' &&
              pin.version === '1.0.0' &&
              !/"linux.+"/s.test(pin.marker) &&
              pin.source.kind !== 'vcs';
            expect(isPlain, `${error.message} ${JSON.stringify(pin)}`).toBe(false);
          },
        );
        if (text === undefined) continue;
        expect(text.replace(`${HEADING}\n`, '').replace(`${NOTE}\n`, '')).toMatch(/^[^\r\n]+\n$/);
        const { requirements, options } = await templateOfText(text, dir, session);
        const { kind, path, url, subdirectory } = pin.source;
        expect({ requirements, options }, text).toMatchObject({
          options: [],
          requirements: [
            {
              editable: pin.editable,
              marker: pin.marker,
              under: pin.under ? [pin.under] : [],
              allowScripts: false,
              hashes: [],
              comment: null,
              source: { kind },
            },
          ],
        });
        const [{ name, version, source }] = requirements;
        if (kind === 'path') expect(source.path, text).toBe(path);
        else expect(name, text).toBe(pin.name);
        // npm takes `1.0.01` for `1.0.1`.
        if (kind === 'registry') expect([pin.version, semver.clean(pin.version, true)], text).toContain(version);
        if (kind === 'url') expect(percentDecoded(source.url.reveal()), text).toBe(percentDecoded(url.reveal()));
        if (kind === 'vcs') expect(source, text).toMatchObject({ revision: COMMIT, subdirectory });
        written.push({ pin, text });
      }
      return {};
    });
    // About a fifth of the cases have a name, a version or a marker that no line can hold.
    expect(written.length / RUNS).toBeGreaterThan(0.75);
    if (ecosystem !== 'python' || !python) return;

    for (const { pin } of written) if (pin.folder) mkdirSync(pin.folder, { recursive: true });
    for (const { pin } of written) if (pin.folder) writeFileSync(join(pin.folder, 'setup.py'), '');
    readByPip(
      written.map(({ text }) => text),
      dir,
    ).forEach((lines, index) => {
      const { pin, text } = written[index];
      const { kind, path, url } = pin.source;
      expect(lines, text).toMatchObject([{ editable: pin.editable, options: [], path: path ?? null }]);
      if (kind !== 'path') expect(lines[0].name, text).toBe(pin.name);
      if (kind === 'registry') expect(lines[0].specifier.replace(/^=+/, ''), text).toBe(pin.version);
      if (kind === 'url') expect(percentDecoded(lines[0].url), text).toBe(percentDecoded(url.reveal()));
      if (kind === 'vcs') expect(lines[0].url, text).toContain(`@${COMMIT}`);
    });
  });
});

describe.skipIf(!python)('a comment in a Python set stays one to pip', async () => {
  const server = await serve({});
  const cwd = folder(fakeVenv({ 'a 1': [], 'b 1': [] }));
  const inlined = async (content) => {
    server.routes['/set.txt'] = content;
    return (await frozen(cwd, `-r ${server.url}/set.txt\n`)).text;
  };
  const namesByPip = (texts) =>
    readByPip(texts, cwd).map((lines) => (Array.isArray(lines) ? lines.map(({ name }) => name).join() : lines));

  test("whatever a remote file's comments hold", async () => {
    const comments = (await fc.sample(odd, { seed: 9, numRuns: RUNS / 15 })).map((text) =>
      text.replace(/[\r\n\0]/g, ''),
    );
    const files = [
      ...[...'\f\v\x1c\x85\u2028\u2029'].map((mark) => `# ${mark}evil\na==1  # ${mark}evil\nb`),
      'a==1  # note \\\nb',
      'a==1\u200b# --hash=sha256:00\nb',
      '# coding: utf-7 +AAo-evil\na\nb',
      ...comments.map((text) => `#${text}evil\na  #${text}\nb`),
    ];
    const texts = [];
    for (const file of files) texts.push(await inlined(file));
    expect(namesByPip(texts)).toEqual(files.map(() => 'a,b'));
  });

  test("and in the user's own, with a warning, while a page break stays", async () => {
    const { text, warnings } = await frozen(cwd, '# one\fevil\n\f\na==1\nb==1 # two\f\n');
    expect(text).toBe(`# one evil\n\f\na==1\nb==1 # two\f\n${NOTE}\n`);
    expect([warnings.length, ...namesByPip([text])]).toEqual([1, 'a,b']);
  });

  test('also below a `coding:` comment, which stays wherever pip can live with it', async () => {
    const cases = [
      ['gbk', '兼容库', 'utf-8'],
      ['cp1252', 'Ángel', 'utf-8'],
      ['ascii', 'José', 'utf-8'],
      ['latin-1', 'Åsa', 'utf-8'],
      ['latin-1', 'José', 'latin-1'],
      ['gbk', 'plain', 'gbk'],
    ];
    const file = (coding, comment) => `# ours\n# -*- coding: ${coding} -*-\n# ${comment}\na==1\nb==1\n${NOTE}\n`;
    const texts = [];
    for (const [coding, comment] of cases) texts.push((await frozen(cwd, file(coding, comment))).text);
    expect(texts).toEqual(cases.map(([, comment, written]) => file(written, comment)));
    expect(namesByPip(texts)).toEqual(cases.map(() => 'a,b'));
  });

  test('and a remote option that pip would split in another way is refused', async () => {
    expect(await failure(inlined('--no-binary \\"a -i https://example.test \\"\na'))).toMatchObject({
      code: 'untrusted',
    });
  });
});

test.each([' --allow-scripts', '\n--allow-scripts', '\r\nevil==1.0.0'])(
  "a lockfile's URL that ends in %j gives one line and no option",
  async (tail) => {
    const url = `https://example.test/files/lib.tgz${tail}`;
    const packages = { '': { dependencies: { lib: url } }, 'node_modules/lib': { version: '1.0.0', resolved: url } };
    const { text } = await freeze({
      cwd: folder({ 'package-lock.json': { lockfileVersion: 3, packages } }),
      from: 'package-lock.json',
    });
    expect(parse(text)).toMatchObject([{ kind: 'heading' }, { target: `lib @ ${encodeURI(url)}`, options: [] }]);
  },
);

test("a package.json's range adds no option", async () => {
  const manifest = { dependencies: { a: '1 \u200b--allow-scripts' } };
  expect(await failure(listing('-r package.json', { 'package.json': manifest }))).toMatchObject({
    place: { file: 'package.json' },
  });
});

test("a Python package's version adds no option", async () => {
  const cwd = folder({ ...fakeVenv(), [`${SITE}/a-1.dist-info/METADATA`]: metadata('a', '1 --hash=sha256:00') });
  expect((await failure(freeze({ cwd }))).message).toContain('cannot be written as a line');
});

describe
  .skipIf(process.platform === 'win32')
  .each(["jo's", 'a #b;c', 'say "hi" it\'s', '${HOME}', 'a\\b', 'line\nbreak', 'lib[v2]'])(
  'a folder called %j',
  (name) => {
    test('is linked, frozen and installed elsewhere as an npm package or a workspace', async () => {
      const files = {
        [`libs/${name}/package.json`]: { name: 'lib', version: '1.0.0' },
        'package.json': { workspaces: ['libs/*'] },
      };
      const [cwd, elsewhere] = [folder(files), folder(files)];
      await install({ cwd, editables: [`./libs/${name}`] });
      write(elsewhere, { 'frozen.txt': (await freeze({ cwd })).text });
      expect((await install({ cwd: elsewhere, requirements: ['frozen.txt'] })).changes).toMatchObject([
        { name: 'lib', editable: true },
      ]);
      expect((await freeze({ cwd: elsewhere, output: 'frozen.txt' })).status).toBe('unchanged');
    });

    test('is reached by an include and a path that are rebased', async () => {
      const cwd = project(
        {},
        {
          [`${name}/lib/package.json`]: { name: 'lib' },
          [`${name}/base.txt`]: '',
          [`${name}/in.txt`]: '-r base.txt\n-e ./lib\n',
          'node_modules/lib': link(`../${name}/lib`),
        },
      );
      await freeze({
        cwd,
        templates: [pathToFileURL(join(cwd, name, 'in.txt')).href],
        output: 'out.txt',
        keepIncludes: true,
      });
      expect((await list({ cwd, requirements: ['out.txt'] })).requirements).toMatchObject([{ editable: true }]);
      expect((await freeze({ cwd, output: 'out.txt' })).messages).toEqual([]);
    });
  },
);

test.skipIf(!python)("pip installs what is frozen from folders called `jo's` and `a #b;c`", async () => {
  const cwd = folder();
  write(join(cwd, "jo's"), pythonProject({ name: 'one', version: '1' }));
  write(join(cwd, 'a #b;c'), pythonProject({ name: 'two', version: '1' }));
  venv(join(cwd, '.venv'));
  await install({ cwd, editables: ["./jo's"], packages: ['./a #b;c'], noIndex: true });
  const { text } = await freeze({ cwd, output: 'frozen.txt' });
  expect(text).toBe(`${HEADING}\n-e file:./jo%27s\nfile:./a%20%23b%3Bc\n${NOTE}\n`);
  const other = venv();
  execFileSync(pythonIn(other), ['-m', 'pip', 'install', '--no-index', '-r', 'frozen.txt'], { cwd });
  expect((await freeze({ cwd, environment: other })).text).toBe(text);
});

test('curly quotes in a Python marker are read, and written for pip, as plain ones', async () => {
  const cwd = folder(fakeVenv({ 'a 1': [] }));
  const { text } = await frozen(
    cwd,
    'a==1 ; python_version > “3”  # “kept”\nb==1 ; sys_platform == „none“\nc ; os_name == ‘none’\n',
  );
  expect(text).toBe(
    `a==1 ; python_version > "3"  # “kept”\nb==1 ; sys_platform == "none"\nc ; os_name == 'none'\n${NOTE}\n`,
  );
});

test.each([
  ['a==1.0.0 // why', 'a==1.0.0 # why'],
  ['a //why', 'a #why'],
  ['-e ./lib // ours', '-e ./lib # ours'],
  ['a @ https://example.com/a.tgz // why', 'a @ https://example.com/a.tgz # why'],
  ['// a heading', '# a heading'],
])('%j is an error that shows %j', async (line, mended) => {
  expect(await failure(listing(line))).toMatchObject({
    hint: `write \`${mended}\``,
    place: { column: line.lastIndexOf('//') + 1 },
  });
});
