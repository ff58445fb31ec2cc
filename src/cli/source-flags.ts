// The flags that several commands share for choosing registries, versions and the target platform.
import { type Command, Option } from 'commander';
import type { GroupOptions } from '../operations/session.js';
import type { ResolutionOptions } from '../operations/set-options.js';
import { collect, collectNames } from './command.js';

export interface SourceFlags extends GroupFlags, Omit<ResolutionOptions, 'registries' | 'noIndex'> {
  registry?: string[];
  indexUrl?: string[];
  index?: boolean;
}

export function addSourceFlags(command: Command): Command {
  return addRegistryFlags(command).addOption(installerOption());
}

export function addRegistryFlags(command: Command): Command {
  return command
    .option('-i, --registry <url>', 'the registry or index, as URL or @scope=URL', collect)
    .addOption(new Option('--index-url <url>').argParser(collect).hideHelp())
    .option('-f, --find-links <dir>', 'also take archives from a folder or page', collect)
    .option('--no-index', 'use only --find-links');
}

export function installerOption(): Option {
  return new Option(
    '--installer <name>',
    'what installs Python packages (default: uv where it made the environment, else pip)',
  ).choices(['pip', 'uv']);
}

export function workspaceOption(): Option {
  return new Option('-w, --workspace <name>', 'just what a workspace needs, by its name or path').argParser(collect);
}

export interface GroupFlags {
  group?: string[];
  extra?: string[];
}

export function addGroupFlags(command: Command): Command {
  return command
    .option('--group <name>', 'also a group of a pyproject.toml or Python lockfile', collectNames)
    .option('--extra <name>', 'also an extra of a pyproject.toml or Python lockfile', collectNames);
}

export function groupOptions({ group, extra }: GroupFlags): GroupOptions {
  return { groups: group, extras: extra };
}

export function addResolutionFlags(command: Command): Command {
  return command
    .option('--before <when>', 'choose nothing newer than a date (2026-01-31) or an age (7d)')
    .option('--pre', 'admit prereleases of what is asked for');
}

export function addPlatformFlags(command: Command): Command {
  return command
    .option('--os <os>', 'for another system: linux, darwin, win32, …')
    .option('--cpu <cpu>', 'for another processor: x64, arm64, …')
    .addOption(new Option('--libc <libc>', 'for another C library').choices(['glibc', 'musl']));
}

export function sourceOptions(flags: SourceFlags): Pick<ResolutionOptions, 'registries' | 'noIndex'> & GroupOptions {
  const { registry = [], indexUrl = [], index } = flags;
  return { registries: [...registry, ...indexUrl], noIndex: index === false, ...groupOptions(flags) };
}
