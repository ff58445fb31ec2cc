import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, realpathSync, renameSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inject } from 'vitest';
import './cli.js';
import { folder, read, write } from './folders.js';

const works = (program, ...args) => spawnSync(program, args).status === 0;
export const python = ['python3', 'python'].find((name) => works(name, '-c', 'import ensurepip, venv'));
export const hasUv = works('uv', '--version');

/** These take a second to start, so only the files that need them ask. */
export const hasPoetry = () => works('poetry', '--version');
export const hasPipenv = () => works('pipenv', '--version');

/** Whether `python` has release 26 or later of pip or of packaging. A new virtual environment has an older pip. */
export const hasCurrent = (name) =>
  python !== undefined && works(python, '-c', `import ${name}; assert int(${name}.__version__.split('.')[0]) >= 26`);

/** A PEP 517 and 660 backend with no dependencies, so that no build reaches an index. Run, it builds many wheels. */
const BACKEND = `
import base64, hashlib, json, os, sys, zipfile

def write(target, spec, files):
    stem = '%s-%s' % (spec['name'].replace('-', '_').replace('.', '_'), spec['version'])
    info = stem + '.dist-info/'
    fields = ['Metadata-Version: 2.1', 'Name: ' + spec['name'], 'Version: ' + spec['version']]
    fields += ['Provides-Extra: ' + extra for extra in spec.get('extras', [])]
    fields += ['Requires-Dist: ' + need for need in spec.get('requires', [])]
    files[info + 'METADATA'] = '\\n'.join(fields) + '\\n'
    files[info + 'WHEEL'] = 'Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n'
    digest = lambda text: base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()).decode().rstrip('=')
    rows = ['%s,sha256=%s,%d' % (path, digest(text), len(text.encode())) for path, text in files.items()]
    files[info + 'RECORD'] = '\\n'.join(rows + [info + 'RECORD,,']) + '\\n'
    name = stem + '-py3-none-any.whl'
    with zipfile.ZipFile(os.path.join(target, name), 'w') as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return name

def module(spec):
    return {spec['name'].lower().replace('-', '_').replace('.', '_') + '/__init__.py': spec.get('code', ''), **spec.get('files', {})}

def build_wheel(target, config_settings=None, metadata_directory=None):
    spec = json.load(open('spec.json'))
    return write(target, spec, module(spec))

def build_editable(target, config_settings=None, metadata_directory=None):
    spec = json.load(open('spec.json'))
    return write(target, spec, {spec['name'] + '.pth': os.getcwd()})

if __name__ == '__main__':
    for spec in json.load(sys.stdin):
        write('.', spec, module(spec))
`;

/** The files of a project. `spec` is `{ name, version, requires?, extras?, code?, files? }`. */
export const project = (spec) => ({
  'pyproject.toml': '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n',
  'backend.py': BACKEND,
  'spec.json': spec,
});

/** A folder of wheels, from `{ 'name version': [requirement, ...] }`. */
export function wheels(releases, dir = folder()) {
  const specs = Object.entries(releases).map(([release, requires]) => {
    const [name, version] = release.split(' ');
    return { name, version, requires, extras: requires.flatMap((need) => /extra == "(\w+)"/.exec(need)?.[1] ?? []) };
  });
  return wheelsOf(specs, dir);
}

export function wheelsOf(specs, dir = folder()) {
  execFileSync(python, ['-c', BACKEND], { cwd: dir, input: JSON.stringify(specs) });
  return dir;
}

/** Two files may make one at the same time, so each links to its own once that is whole, and the first link stays. */
function pristineVenv() {
  const link = join(inject('sharedFolder'), 'venv');
  if (!existsSync(link)) {
    const own = mkdtempSync(`${link}-`);
    execFileSync(python, ['-m', 'venv', own]);
    try {
      symlinkSync(own, link, 'junction');
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
  }
  return realpathSync(link);
}

/** A real virtual environment with only the packaging tools. Copying one is much quicker than making one. */
export function venv(dir = join(folder(), '.venv')) {
  cpSync(pristineVenv(), dir, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
  return dir;
}

export function pythonIn(dir) {
  return [join(dir, 'Scripts', 'python.exe'), join(dir, 'bin', 'python')].find(existsSync);
}

export const siteOf = (dir) => join(dir, 'lib', readdirSync(join(dir, 'lib'))[0], 'site-packages');

export const SITE = '.venv/lib/python3.11/site-packages';

/** The files of a virtual environment that has no interpreter, so that starting one would fail. */
export function fakeVenv(releases = {}, site = SITE) {
  const files = { '.venv/pyvenv.cfg': 'home = /usr/bin\ninclude-system-site-packages = false\nversion = 3.11.7\n' };
  for (const [release, requires] of Object.entries(releases)) {
    const [name, version] = release.split(' ');
    files[`${site}/${name}-${version}.dist-info/METADATA`] = metadata(name, version, requires);
  }
  return files;
}

export function metadata(name, version, requires = []) {
  const needs = requires.map((need) => `Requires-Dist: ${need}\n`).join('');
  return `Metadata-Version: 2.1\nName: ${name}\nVersion: ${version}\n${needs}\nRequires-Dist: only-in-the-description\n`;
}

export const HEADING = '## The following requirements were added by freeze:';
export const NOTE = '# freeze: ecosystem python';
export const lines = (...texts) => `${texts.join('\n')}\n`;

/** Makes a virtual environment pass for one of another Python, with commands that only read it. */
export function claimPython(dir, series) {
  const library = dirname(siteOf(dir));
  renameSync(library, library.replace(/(?<=python)3\.\d+$/, series));
  write(dir, { 'pyvenv.cfg': read(dir, 'pyvenv.cfg').replace(/(?<=^version = ).*/m, `${series}.0`) });
}
