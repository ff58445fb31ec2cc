import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { writeOwn } from '../../../../disk/guard.js';
import type { Address } from '../../../../model/address.js';
import { FreezeError } from '../../../../model/errors.js';
import type { SetOption } from '../../../../model/requirement.js';
import { escapedUrl } from '../../../../parser/spelling.js';
import { vcsAddress } from '../../../../parser/vcs-url.js';
import { isHttpUrl } from '../../../../template/document.js';
import { type Instruction, writeLine } from '../../../../template/write-line.js';
import { withLogin, withSettings } from '../../../../vcs/git/settings.js';
import { pythonDialect } from '../../syntax/dialect.js';
import { formatExtras, portableUrl } from '../../syntax/target.js';
import type { InstallArguments, InstallRequirement, Setup } from './installer.js';

export interface RequirementsFiles {
  /** The flags that name the files. */
  args: string[];
  env: NodeJS.ProcessEnv;
  /** The addresses that `env` holds. */
  addresses: Address[];
}

export const RESULT = 'result.txt';

type Spell = (address: Address) => string;

/** Writes flat requirements and constraints files. An address that may hold a secret is passed in a variable. */
export function writeRequirementsFiles(
  {
    requirements,
    constraints = [],
    preferences,
    gitSettings = [],
  }: InstallArguments & { preferences?: readonly InstallRequirement[] },
  { options, scratch, context }: Setup,
): RequirementsFiles {
  const files: RequirementsFiles = { args: [], env: withSettings(process.env, gitSettings), addresses: [] };
  const spell: Spell = (address) => {
    const isGit = address.storable.startsWith('git+http');
    // The login goes through git's settings, since pip would put it in git's arguments.
    if (isGit)
      files.env = withLogin(
        files.env,
        address.edit((text) => text.slice('git+'.length)),
        scratch,
      );
    const revealed = isGit ? address.revealWithoutLogin() : address.reveal();
    const url = escapedUrl(
      /^[\w+-]{2,}:/.test(revealed) ? revealed : pathToFileURL(resolve(context.cwd, revealed)).href,
    );
    if (!address.mayHoldSecret) return url;
    const name = `FREEZE_ADDRESS_${files.addresses.push(address)}`;
    files.env[name] = url;
    return `\${${name}}`;
  };
  const write = (flag: string, name: string, lines: string[]): void => {
    // Without a byte order mark, pip reads the file in the locale's encoding.
    const text = `${lines.join('\n')}\n`;
    writeOwn(join(scratch, name), /[^\n -~]/.test(text) ? `\uFEFF${text}` : text);
    files.args.push(flag, join(scratch, name));
  };
  const remote = context.offline && requirements.find(({ source }) => source.kind === 'url');
  if (remote) {
    throw new FreezeError('network', `${remote.name ?? 'an archive'} comes from a URL`, {
      hint: 'run without `--offline`',
    });
  }
  const lineOf = (requirement: InstallRequirement): string => formatRequirement(requirement, spell);
  const settings = usableOptions(options, context.offline).map((option) => formatOption(option, spell));
  write('-r', 'requirements.txt', [...settings, ...requirements.map(lineOf)]);
  if (constraints.length > 0) write('-c', 'constraints.txt', constraints.map(lineOf));
  // uv takes the pins in its output file as preferences.
  if (preferences) write('--output-file', RESULT, preferences.map(lineOf));
  return files;
}

/** pip gets neither `--require-hashes` nor its opposite: it would refuse a checkout, so freeze checks that rule. */
function usableOptions(options: readonly SetOption[], offline: boolean): SetOption[] {
  const index = options.findLast(({ name }) => name === 'index-url');
  return options.filter((option) => {
    if (option.name.endsWith('require-hashes') || (option.name === 'index-url' && option !== index)) return false;
    return !(offline && option.name === 'find-links' && isHttpUrl(option.address?.comparable ?? ''));
  });
}

function formatOption({ name, value, address }: SetOption, spell: Spell): string {
  const spelled = address ? spell(address) : name === 'find-links' && value ? fileUrl(value) : value;
  return checkedLine('', [[name, spelled]]);
}

function formatRequirement(requirement: InstallRequirement, spell: Spell): string {
  const hashes = requirement.hashes.map((hash): [string, string] => ['hash', pythonDialect.formatHash(hash)]);
  return checkedLine(
    formatSubject(requirement, spell),
    [...(requirement.buildOptions ?? []), ...hashes],
    requirement.marker,
  );
}

function checkedLine(
  subject: string,
  options: [name: string, value: string | null][],
  marker: string | null = null,
): string {
  const words = options.map(([name, value]) => {
    if (value === null) return `--${name}`;
    return `--${name}=${/[\s"'\\]/.test(value) ? `"${value.replace(/["\\]/g, `"'$&'"`)}"` : value}`;
  });
  const text = [subject, ...(marker ? [`; ${marker}`] : []), ...words].join(' ').trim();
  const isMeant = (statement: Instruction): boolean =>
    statement.kind !== 'include' &&
    statement.comment === null &&
    (statement.kind === 'options'
      ? subject === ''
      : statement.subject.text === subject && (statement.marker?.text ?? null) === marker) &&
    JSON.stringify(statement.options.map(({ name, value }) => [name, value?.text ?? null])) === JSON.stringify(options);
  return writeLine([text], { dialect: pythonDialect, label: text, isMeant });
}

function formatSubject({ name, extras, specifier, source, editable }: InstallRequirement, spell: Spell): string {
  const bracket = formatExtras(extras);
  if (source.kind === 'registry') return `${name}${bracket}${specifier}`;
  if (source.kind === 'path') {
    const url = fileUrl(source.path);
    if (editable) return `-e ${url}${bracket}`;
    // pip takes extras after a path, but not after a URL.
    return name ? `${name}${bracket} @ ${url}` : bracket ? source.path + bracket : url;
  }
  const url = spell(source.kind === 'url' ? source.url : vcsAddress(source).edit((text) => portableUrl(text, null)));
  return name ? `${name}${bracket} @ ${url}` : url;
}

function fileUrl(path: string): string {
  return escapedUrl(pathToFileURL(path).href);
}
