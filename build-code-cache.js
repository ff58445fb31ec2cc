// Reads the command's bundle from standard input, and writes V8's code cache for it to descriptor 3.
// A cache of every function takes longer to load than most commands spend in them. So this runs the quickest commands on
// a tiny project, and keeps just the functions that they called. V8 compiles the others on first use.
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Script } from 'node:vm';
import { createSync } from 'tar';

const PACKAGES = {
  'node_modules/a': { name: 'a', version: '1.0.0', dependencies: { b: '~1.0.0', '@scope/c': '>=1 <2 || 3.x' } },
  'node_modules/a/node_modules/b': { name: 'b', version: '1.0.1' },
  'node_modules/b': { name: 'b', version: '2.0.0', optionalDependencies: { d: '1.0.0' } },
  'node_modules/@scope/c': { name: '@scope/c', version: '1.0.0', peerDependencies: { b: '^2.0.0' } },
};
const PROJECT = { name: 'project', dependencies: { a: '^1.0.0', b: '2.0.0' } };
const COMMANDS = [
  '-E project plain.txt',
  '-E project -r project/package.json --hashes frozen.txt',
  '-E project',
  'sync -E copy -r frozen.txt --no-index --find-links tarballs',
  'sync -E linked -r frozen.txt --link-mode hardlink',
  'sync -E linked -r frozen.txt',
  'install -E linked -r frozen.txt',
  'check -E linked -r frozen.txt',
  'diff old.txt project/package-lock.json',
  'diff old/pnpm-lock.yaml new/pnpm-lock.yaml',
];

const moduleUrl = new URL('dist/cli/bundle.js', import.meta.url);
const script = new Script(await text(process.stdin), { filename: 'freeze/dist/cli/bundle.js' });
const bundle = {};
script.runInThisContext()(bundle, createRequire(moduleUrl), moduleUrl.href);

const [origin, scratch] = [process.cwd(), mkdtempSync(join(tmpdir(), 'freeze-build-'))];
process.chdir(scratch);
try {
  writeProject();
  for (const command of COMMANDS) {
    // A failure only leaves functions out of the cache, and is no reason to fail a user's install.
    const exitCode = await bundle.exports.main([...command.split(' '), '--quiet', '--offline', '--cache', 'cache']);
    if (exitCode !== 0) console.error(`warning: \`freeze ${command}\` failed, so the command will start more slowly`);
  }
} finally {
  process.chdir(origin);
  rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
}
writeFileSync(3, script.createCachedData());

function writeProject() {
  const locked = (manifest, bytes) => ({
    ...manifest,
    resolved: `https://example.test/${manifest.name}/-/${manifest.version}.tgz`,
    integrity: `sha512-${createHash('sha512').update(bytes).digest('base64')}`,
  });
  const packages = { '': PROJECT };
  mkdirSync('tarballs');
  for (const [index, [folder, manifest]] of Object.entries(PACKAGES).entries()) {
    const file = `tarballs/${index}.tgz`;
    write(`project/${folder}/package.json`, manifest);
    createSync({ file, cwd: `project/${folder}`, prefix: 'package', gzip: true }, ['package.json']);
    packages[folder] = locked(manifest, readFileSync(file));
  }
  write('project/node_modules/.package-lock.json', { lockfileVersion: 3, packages });
  packages['node_modules/d'] = { ...locked({ name: 'd', version: '1.0.0', os: ['aix'] }, ''), optional: true };
  write('project/package-lock.json', { lockfileVersion: 3, packages });
  write('project/package.json', PROJECT);
  write('old.txt', '# A comment\na==0.9.0\nb==2.0.0\ne==1.0.0\n');
  write('old/pnpm-lock.yaml', pnpmLock('1.0.0'));
  write('new/pnpm-lock.yaml', pnpmLock('1.1.0'));
}

function pnpmLock(version) {
  const resolution = `resolution: {integrity: sha512-${createHash('sha512').update(version).digest('base64')}}`;
  return `lockfileVersion: '9.0'
importers:
  .:
    dependencies:
      a:
        specifier: ^1.0.0
        version: ${version}(b@${version})
packages:
  a@${version}:
    ${resolution}
    peerDependencies:
      b: ^1.0.0
  b@${version}:
    ${resolution}
    os: [linux]
snapshots:
  a@${version}(b@${version}):
    dependencies:
      b: ${version}
  b@${version}: {}
`;
}

function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
}
