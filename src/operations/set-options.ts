// Turns flags into the options and settings of a requirement set.
import { resolve } from 'node:path';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import type { InstallSettings } from '../model/install.js';
import { optionWithAddress, type SetOption } from '../model/requirement.js';
import { variablesIn } from '../model/variables.js';
import { isHttpUrl } from '../template/document.js';
import type { WorkspaceOptions } from './session.js';

/** Where packages come from, and how they are chosen. */
export interface ResolutionOptions {
  /** `URL`, or `@scope=URL`. */
  registries?: string[];
  /** Folders or pages of archives. */
  findLinks?: string[];
  /** Use only `findLinks`. */
  noIndex?: boolean;
  pre?: boolean;
  legacyPeerDeps?: boolean;
  /** A date, or an age such as `7d`. */
  before?: Date | string;
  os?: string;
  cpu?: string;
  libc?: string;
  omit?: 'dev'[];
  /** The program that installs Python packages. */
  installer?: 'pip' | 'uv';
}

const PLATFORMS = {
  os: 'linux darwin win32 aix android cygwin freebsd haiku netbsd openbsd openharmony sunos wasi'.split(' '),
  cpu: 'x64 arm64 ia32 arm loong64 mips mips64el mipsel ppc ppc64 riscv64 s390 s390x wasm32'.split(' '),
  libc: ['glibc', 'musl'],
};
const UNITS: Record<string, number> = { m: 60e3, h: 3600e3, d: 86400e3, w: 7 * 86400e3 };

/** The flags, as the options that a file would give. */
export function optionsOfFlags(flags: ResolutionOptions & { requireHashes?: boolean }, { cwd }: Context): SetOption[] {
  const switches = {
    'no-index': flags.noIndex,
    pre: flags.pre,
    'legacy-peer-deps': flags.legacyPeerDeps,
    'require-hashes': flags.requireHashes,
  };
  const odd = flags.registries?.find((value) => !/^(?:@[^=]+=)?(?:https?:\/\/|file:|\$\{)/i.test(value));
  if (odd !== undefined)
    throw new FreezeError('usage', `\`${odd}\` is not the address of a registry`, {
      hint: 'write `--registry https://HOST/`',
    });
  return [
    ...(flags.registries ?? []).map((value) => optionWithAddress('index-url', value, 'user')),
    ...(flags.findLinks ?? []).map((value) =>
      isHttpUrl(value) || variablesIn(value).length > 0
        ? optionWithAddress('find-links', value, 'user')
        : { name: 'find-links', value: resolve(cwd, value), remote: false },
    ),
    ...Object.entries(switches).flatMap(([name, isOn]) => (isOn ? { name, value: null, remote: false } : [])),
  ];
}

export function settingsOfFlags({
  before,
  os,
  cpu,
  libc,
  omit,
  workspaces,
}: ResolutionOptions & WorkspaceOptions): InstallSettings & { before: Date | undefined } {
  refuseUnknownPlatform({ os, cpu, libc });
  return {
    before: typeof before === 'string' ? parseBefore(before) : before,
    os,
    cpu,
    libc,
    omitDev: omit?.includes('dev'),
    workspaces: workspaces?.length ? workspaces : undefined,
  };
}

/** Refuses an unknown platform name, which would silently leave out every native package. */
function refuseUnknownPlatform(chosen: Record<keyof typeof PLATFORMS, string | undefined>): void {
  for (const [field, known] of Object.entries(PLATFORMS)) {
    const value = chosen[field as keyof typeof PLATFORMS];
    if (value === undefined || known.includes(value)) continue;
    throw new FreezeError('usage', `\`--${field} ${value}\` names no platform`, {
      hint: `use Node's names: ${known.join(', ')}`,
    });
  }
}

function parseBefore(text: string): Date {
  const [, count, unit = ''] = /^(\d+)([mhdw])$/.exec(text) ?? [];
  const date = new Date(
    count ? Date.now() - Number(count) * (UNITS[unit] as number) : /^\d{4}-\d\d-\d\d(?:T|$)/.test(text) ? text : NaN,
  );
  if (!Number.isNaN(date.getTime())) return date;
  throw new FreezeError('usage', `\`${text}\` is not a date or an age`, {
    hint: 'write `--before 2026-01-31` or `--before 7d`',
  });
}
