import { FreezeError } from '../../../../model/errors.js';
import type { SetOption } from '../../../../model/requirement.js';
import { keyOf } from '../../syntax/names.js';
import type { InstallRequirement } from './installer.js';

const PRERELEASE_MODES: Record<string, string> = { pre: 'allow', 'all-releases': 'allow', 'only-final': 'disallow' };

/** Whether uv ignores or refuses this option in a file. */
export function isFlagOnly({ name }: SetOption): boolean {
  return name === 'trusted-host' || name in PRERELEASE_MODES;
}

/** The flags for the options that pip reads in a requirements file, but that uv takes only on its command line. */
export function flagsFor(requirements: readonly InstallRequirement[], options: readonly SetOption[]): string[] {
  const hosts = options.flatMap(({ name, value }) => (name === 'trusted-host' ? `--allow-insecure-host=${value}` : []));
  return [...hosts, ...prereleaseFlags(options), ...requirements.flatMap(buildFlags)];
}

/** As in pip, `:all:` replaces all that came before it, and `:none:` undoes its own option. */
function prereleaseFlags(options: readonly SetOption[]): string[] {
  const modes = new Map<string, string>();
  for (const { name, value } of options) {
    const mode = PRERELEASE_MODES[name];
    if (!mode) continue;
    for (const word of (value ?? ':all:').split(',')) {
      if (word === ':all:' && value !== null) modes.clear();
      if (word !== ':none:') modes.set(word === ':all:' ? '' : keyOf(word), mode);
      else for (const [key, earlier] of modes) if (earlier === mode) modes.delete(key);
    }
  }
  return [...modes].map(([key, mode]) => (key ? `--prerelease-package=${key}=${mode}` : `--prerelease=${mode}`));
}

function buildFlags({ name, buildOptions = [] }: InstallRequirement): string[] {
  return buildOptions.map(([option, value]) => {
    if (option === 'config-settings' && name) return `--config-settings-package=${name}:${value}`;
    const isUnnamed = option === 'config-settings';
    throw new FreezeError('usage', `uv cannot take \`--${option}\`${isUnnamed ? ' for a package with no name' : ''}`, {
      hint: isUnnamed ? 'name it on its line, as in `-e ./lib#egg=NAME`' : 'use `--config-settings`',
    });
  });
}
