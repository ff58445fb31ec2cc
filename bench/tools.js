import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { execute } from './measure.js';
import { prepared, write } from './work.js';

const versions = new Map([['Node', process.versions.node]]);

export const versionsUsed = () => [...versions].map(([name, version]) => `${name} ${version}`);

/** Notes the program's version for the report. Undefined if it does not run, or is not of the `major` wanted. */
export function found(name, program = name, major = '') {
  const version = /\d+\.\d+(?:\.\d+)?/.exec(spawnSync(program, ['--version'], { encoding: 'utf8' }).stdout ?? '')?.[0];
  if (!version?.startsWith(major)) return undefined;
  versions.set(name, version);
  return program;
}

export const npm = () => found('npm');
export const pnpm = () => found('pnpm', 'pnpm', '12.') ?? fromNpm('pnpm', '12');
export const bun = () => found('bun') ?? fromNpm('bun', '1');
export const uv = () => found('uv') ?? found('uv', join(venvWith('uv', ['uv']), 'bin', 'uv'));

export function venvWith(name, packages) {
  return prepared(name, packages.join(' '), (dir) => {
    execute({ argv: ['python3', '-m', 'venv', dir] });
    execute({ argv: [join(dir, 'bin', 'pip'), 'install', '--no-compile', ...packages] });
  });
}

function fromNpm(name, range) {
  const dir = prepared(`tool-${name}`, range, (cwd) => {
    write(join(cwd, 'package.json'), { dependencies: { [name]: range } });
    execute({ argv: [npm(), 'install'], cwd });
  });
  return found(name, join(dir, 'node_modules', '.bin', name));
}
