import { appendFileSync, existsSync, lstatSync, mkdirSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bundle, check, diff, exportProject, freeze, install, lock, sync, uninstall } from '../../src/index.js';
import { failure, HEADING, text } from '../freezer/support.js';
import { project, said } from '../ecosystems/npm/install/project.js';
import {
  fails,
  machine,
  plainRegistry,
  stateOf,
  succeeds,
  withFaults,
} from '../ecosystems/npm/install/store-support.js';
import { run } from '../support/cli.js';
import { folder, link, read, write } from '../support/folders.js';
import { NOTE, python, siteOf, venv, wheels } from '../support/python.js';
import { git, gitRepository, hasHg, hasSvn, hgRepository, svnRepository } from '../support/repositories.js';

const registry = await plainRegistry();
process.env.npm_config_registry = registry.url;
for (const version of ['1.0.0', '1.1.0', '2.0.0']) for (const name of ['a', 'b']) registry.add(name, { version });
for (const version of ['1.0.0', '2.0.0']) registry.add('web', { version, dependencies: { b: `^${version}` } });
registry.add('tool', { bin: { tool: 'index.js' } });
const MANIFEST = { 'package.json': { name: 'a', version: '0.1.0' } };

async function installed(set, options = {}) {
  const app = project({ 'set.txt': `${set}\n`, 'empty.txt': '' });
  await app.sync('set.txt', options);
  return app;
}

describe('a working copy in node_modules is refused, and stays untouched', () => {
  test.for([
    ['a git clone', true, (path) => gitRepository(MANIFEST).checkout(path)],
    ['a git worktree', true, (path) => git(gitRepository(MANIFEST).dir, 'worktree', 'add', '--detach', path)],
    ['an hg clone', hasHg, (path) => hgRepository(MANIFEST).checkout(path)],
    ['an svn checkout', hasSvn, (path) => svnRepository(MANIFEST).checkout(path)],
    ['a Jujutsu repository', true, (path) => write(path, { ...MANIFEST, '.jj/repo/store': '' })],
    [
      'a clone inside a package',
      true,
      (path) => gitRepository().checkout(join(write(path, MANIFEST), 'vendor', 'deep')),
    ],
  ])('%s', async ([, isPresent, make], { skip }) => {
    skip(!isPresent);
    const app = await installed('b==1.0.0');
    make(join(app.dir, 'node_modules/a'));
    app.write({ 'node_modules/a/work.txt': 'mine' });
    const before = stateOf(app.dir);
    for (const change of [
      () => app.add('a==1.0.0'),
      () => app.sync('set.txt'),
      () => app.uninstall('a'),
      () => app.sync('set.txt', { dryRun: true }),
    ])
      expect(await failure(change())).toMatchObject({
        code: 'overwrite',
        message: expect.stringContaining('working copy'),
      });
    expect(stateOf(app.dir)).toEqual(before);
  });

  test('but a `.git` that came in the tarball is no work', async () => {
    registry.add('sloppy', { files: { 'lib/.git': 'gitdir: ../gone' } });
    const app = await installed('sloppy==1.0.0');
    expect((await app.sync('empty.txt')).changes).toMatchObject([{ action: 'removed' }]);
  });
});

test.each([
  ['node_modules/tool', 'node_modules/tool'],
  ['node_modules/tool/index.js', 'node_modules/tool'],
  ['node_modules/.bin/tool', 'node_modules/.bin/tool'],
])("the user's own %s is not replaced", async (path, named) => {
  const app = project({ [path]: 'mine' });
  expect((await failure(app.add('tool==1.0.0'))).message).toContain(`${join(named)} is in the way`);
  expect(app.read(path)).toBe('mine');
});

describe('a package that was edited by hand is named when it is replaced', () => {
  const WARNING = 'edits that were made by hand in a 1.0.0';
  test.each([
    [
      'an edit that keeps the size',
      {},
      (app) => app.write({ 'node_modules/a/index.js': app.read('node_modules/a/index.js').toUpperCase() }),
    ],
    ['a new file', {}, (app) => app.write({ 'node_modules/a/patch.js': '' })],
    ['a deleted file', {}, (app) => rmSync(join(app.dir, 'node_modules/a/index.js'))],
    [
      'an edit through a hard link',
      { linkMode: 'hardlink' },
      (app) => appendFileSync(join(app.dir, 'node_modules/a/index.js'), '//'),
    ],
  ])('%s', async (_, options, edit) => {
    const app = await installed('a==1.0.0\nb==1.0.0', options);
    edit(app);
    expect(said(await app.add('tool==1.0.0'))).toBe('');
    expect(said(await app.sync('empty.txt', { dryRun: true }))).toMatch(new RegExp(`${WARNING}$`));
    expect(said(await app.add('a==2.0.0'))).toContain(WARNING);
  });

  test('and so is a package that was made by hand', async () => {
    const app = await installed('a==1.0.0');
    app.write({ 'node_modules/mine/package.json': { name: 'mine', version: '1.0.0' } });
    expect(said(await app.sync('empty.txt'))).toMatch(/discards what freeze did not put there: mine 1\.0\.0$/);
  });

  test("in npm's tree, by the file's time", async () => {
    const app = project({
      'empty.txt': '',
      'node_modules/a/package.json': { name: 'a', version: '1.0.0' },
      'node_modules/.package-lock.json': {},
    });
    expect(said(await app.sync('empty.txt', { dryRun: true }))).toBe('');
    utimesSync(join(app.dir, 'node_modules/a/package.json'), new Date(), new Date(Date.now() + 60_000));
    expect(said(await app.sync('empty.txt'))).toContain(WARNING);
  });
});

test('an edit through a hard link reaches no later install, and the help says whom it does reach', async () => {
  const first = await installed('b==2.0.0', { linkMode: 'hardlink' });
  const original = first.read('node_modules/b/index.js');
  first.write({ 'node_modules/b/index.js': original.toUpperCase() });
  for (const linkMode of ['hardlink', 'copy'])
    expect((await installed('b==2.0.0', { linkMode })).read('node_modules/b/index.js')).toBe(original);
  expect((await run(first.dir, 'sync --help')).stdout.replace(/\s+/g, ' ')).toContain(
    'an edit to one shows in every environment',
  );
});

describe.skipIf(!python)('in a Python environment', () => {
  async function pythonProject() {
    const cwd = folder();
    const site = siteOf(venv(join(cwd, '.venv')));
    const common = { cwd, noIndex: true, findLinks: [wheels({ 'a 1': [], 'a 2': [], 'b 1': [] })] };
    await install({ ...common, packages: ['a==1'] });
    return { common, site };
  }

  test.skipIf(process.platform === 'win32')(
    'a working copy, or a link to one, is refused, and an edit is named',
    async () => {
      const { common, site } = await pythonProject();
      git(write(join(site, 'a'), { '__init__.py': 'mine' }), 'init');
      const clone = gitRepository({ '__init__.py': 'mine' }).dir;
      write(site, { b: link(clone) });
      for (const change of [
        install({ ...common, packages: ['a==2'] }),
        uninstall({ ...common, names: ['a'] }),
        install({ ...common, packages: ['b'] }),
      ].map(failure))
        expect(await change).toMatchObject({ code: 'overwrite' });
      expect([read(site, 'a/__init__.py'), read(clone, '__init__.py')]).toEqual(['mine', 'mine']);
      rmSync(join(site, 'a/.git'), { recursive: true });
      expect(said(await install({ ...common, packages: ['a==2'] }))).toContain('made by hand in a 1');
      expect(said(await uninstall({ ...common, names: ['a'] }))).toBe('');
    },
  );

  test("the user's own module is not overwritten", async () => {
    const { common, site } = await pythonProject();
    write(site, { 'b/__init__.py': 'mine' });
    expect((await failure(install({ ...common, packages: ['b'] }))).message).toMatch(/b.__init__\.py is in the way/);
    expect([read(site, 'b/__init__.py'), existsSync(join(site, 'b-1.dist-info'))]).toEqual(['mine', false]);
  });

  test('one that is read-only is named as the cause', async () => {
    const dir = folder();
    venv(join(dir, '.venv'));
    await fails(
      run(dir, 'install a', { env: withFaults({ readOnly: dir }) }),
      /cannot change \.venv: the file system is read-only/,
    );
  });
});

describe("`bundle` keeps the user's own archives", () => {
  const OWN = {
    'out/packages/mine-1.0.0.tgz': 'mine',
    'out/sources/notes.zip': 'mine',
    'out/packages/b-1.0.0.tgz': 'mine',
  };
  const bundled = (cwd, set) =>
    bundle({ cwd: write(cwd, { 'set.txt': set }), ecosystem: 'npm', requirements: ['set.txt'], dir: 'out' });
  const expectKept = (cwd) => expect(Object.keys(OWN).map((path) => read(cwd, path))).toEqual(Object.values(OWN));

  test('that were there first', async () => {
    const cwd = folder(OWN);
    expect(await failure(bundled(cwd, 'a==1.0.0'))).toMatchObject({ code: 'overwrite' });
    expectKept(cwd);
  });

  test('that were added later, even under a name that it needs', async () => {
    const cwd = folder();
    await bundled(cwd, 'a==1.0.0');
    expect(await bundled(write(cwd, OWN), 'a==2.0.0')).toMatchObject({ added: 1, removed: 1 });
    expect((await failure(bundled(cwd, 'b==1.0.0'))).message).toContain('b-1.0.0.tgz is in the way');
    expectKept(cwd);
  });
});

describe('an output with a merge conflict', () => {
  const conflict = (ours, theirs, base) =>
    text('<<<<<<< HEAD', ...ours, ...(base ? ['||||||| base', ...base] : []), '=======', ...theirs, '>>>>>>> feature');
  const OUT =
    conflict(['a==1.0.0', 'web==2.0.0'], ['web==1.0.0'], ['web==0.1.0']) +
    text('', HEADING) +
    conflict(['b==2.0.0  # ours'], ['b==1.0.0  # theirs']);

  test.each([
    ['a\nweb\n', text('a==1.0.0', 'web==2.0.0', '', HEADING, '# theirs', 'b==2.0.0  # ours')],
    ['a\nweb<2\n', text('a==1.0.0', 'web==1.0.0', '', HEADING, '# theirs', 'b==1.0.0  # ours')],
  ])("is merged by `lock`, from both sides' pins: %j", async (template, expected) => {
    const app = project({ 'in.txt': template, 'out.txt': OUT });
    expect(said(await app.lock('in.txt', 'out.txt'))).toContain('out.txt had a merge conflict');
    expect(app.read('out.txt')).toBe(expected);
  });

  test('keeps the added section sorted, and names what the sides dispute', async () => {
    const app = project({
      'out.txt': text(HEADING) + conflict(['a==1.0.0', 'web==2.0.0'], ['b==2.0.0', 'web==1.0.0']),
    });
    expect(said(await app.lock('out.txt', 'out.txt'))).toContain('tried first for web');
    expect(app.read('out.txt')).toBe(text(HEADING, 'a==1.0.0', 'b==2.0.0', 'web==2.0.0'));
  });

  test('also in place, with CRLF, and inside a continued line', async () => {
    const [one, two] = ['1.0.0', '1.1.0'].map((version) => registry.routes['/a'].versions[version].dist.integrity);
    const content =
      text('# top', '# freeze: from a<2') +
      conflict(['a==1.0.0 \\'], ['# new', 'a==1.1.0 \\']) +
      conflict([`    --hash=${one}`], [`    --hash=${two}`]);
    const app = project({ 'out.txt': content.replaceAll('\n', '\r\n') });
    await lock({ cwd: app.dir, output: 'out.txt' });
    expect(app.read('out.txt')).toBe(
      text('# top', '# freeze: from a<2', '# new', 'a==1.1.0 \\', `    --hash=${two}`).replaceAll('\n', '\r\n'),
    );
  });

  test.skipIf(!python)('also for Python', async () => {
    const findLinks = [
      wheels({ 'web 1': ['core<3'], 'web 2': ['core>=3'], 'core 1': [], 'core 2': [], 'core 3': [], 'core 4': [] }),
    ];
    const side = (web, core) => [`web==${web}`, '', HEADING, `core==${core}`];
    const cwd = folder({ 'in.txt': 'web<2\n', 'out.txt': conflict(side(2, 3), side(1, 1)) + text(NOTE) });
    await lock({ cwd, templates: ['in.txt'], output: 'out.txt', noIndex: true, findLinks });
    expect(read(cwd, 'out.txt')).toBe(text(...side(1, 1), NOTE));
  });

  test('is named by every other command, and none advises `--force`', async () => {
    const { dir: cwd } = await installed('a==1.0.0');
    write(cwd, { 'out.txt': OUT, 'cut.txt': OUT.replaceAll('>>>>>>>', '#') });
    const runs = [
      () => freeze({ cwd, templates: ['set.txt'], output: 'out.txt' }),
      () => freeze({ cwd, output: 'out.txt' }),
      () => lock({ cwd, templates: ['set.txt'], output: 'cut.txt' }),
      () => sync({ cwd, requirements: ['out.txt'] }),
      () => check({ cwd, requirements: ['out.txt'] }),
      () => diff({ cwd, old: 'out.txt' }),
    ];
    for (const attempt of runs) {
      const { message, hint, place } = await failure(attempt());
      expect({ message, line: place.line }).toEqual({ message: expect.stringContaining('merge conflict'), line: 1 });
      expect(hint).not.toContain('--force');
    }
    expect(read(cwd, 'out.txt')).toBe(OUT);
  });
});

describe.skipIf(process.platform === 'win32')('a dangling link stays one', () => {
  test('as the output', async () => {
    const app = await installed('a==1.0.0');
    mkdirSync(join(app.dir, 'shared'));
    symlinkSync('shared/frozen.txt', join(app.dir, 'out.txt'));
    symlinkSync('gone/frozen.txt', join(app.dir, 'lost.txt'));
    await app.freeze('set.txt', 'out.txt');
    expect(app.read('shared/frozen.txt')).toBe('a==1.0.0\n');
    expect((await failure(app.freeze('set.txt', 'lost.txt'))).message).toContain('no such folder');
    expect(['out.txt', 'lost.txt'].map((name) => lstatSync(join(app.dir, name)).isSymbolicLink())).toEqual([
      true,
      true,
    ]);
  });

  test('in an export', async () => {
    const cwd = folder({ 'set.txt': 'a==1.0.0\n', 'out/kept': '' });
    symlinkSync('../lock.json', join(cwd, 'out/package-lock.json'));
    await exportProject({ cwd, requirements: ['set.txt'], dir: 'out' });
    expect(existsSync(join(cwd, 'lock.json'))).toBe(true);
  });
});

test('an edit that is saved while `lock` works is not overwritten', async () => {
  const app = project({ 'in.txt': 'a\n', 'out.txt': 'a==1.0.0\n' });
  const onProgress = () => app.write({ 'out.txt': 'a==1.0.0  # saved just now\n' });
  expect((await failure(app.lock('in.txt', 'out.txt', { upgrade: true, onProgress }))).message).toContain(
    'changed while',
  );
  expect(app.read('out.txt')).toContain('saved just now');
});

test('a read-only environment is named as the cause', async () => {
  const one = machine(registry);
  await succeeds(one.sync('a==1.0.0'));
  await fails(
    one.sync('a==2.0.0', '', withFaults({ readOnly: one.dir })),
    /cannot change node_modules: the file system is read-only/,
  );
});

test.each([
  ['requirements.txt', '# prod\nDjango==5.0.6\npytz==2024.1\n', 'lists python packages'],
  ['requirements.txt', 'redis==5.0.1\n', 'lists python packages'],
  ['deps.txt', `a==1.0.0\n${NOTE}\n`, 'lists python packages'],
  ['todo.txt', '# call the bank\n', 'that freeze did not write'],
])('an npm set replaces %s of %j only by force', async (output, content, reason) => {
  const cwd = (await installed('a==1.0.0')).dir;
  write(cwd, { [output]: content, 'manage.py': '' });
  const options = { cwd, ecosystem: 'npm', templates: ['set.txt'], output };
  for (const command of [freeze, lock]) expect((await failure(command(options))).message).toContain(reason);
  expect(read(cwd, output)).toBe(content);
  expect((await freeze({ ...options, force: true })).status).toBe('written');
});

test('an npm set replaces its own earlier output, whatever lies beside it', async () => {
  const cwd = folder({ 'in.txt': 'a==2.0.0\n', 'requirements.txt': 'a==1.0.0\n', 'manage.py': '' });
  const options = { cwd, ecosystem: 'npm', templates: ['in.txt'], output: 'requirements.txt' };
  expect((await lock(options)).status).toBe('written');
});
