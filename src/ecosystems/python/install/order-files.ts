import { writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { withoutSecrets } from '../../../model/credentials.js';
import { FreezeError } from '../../../model/errors.js';
import type { SetOption } from '../../../model/requirement.js';
import { expandVariables, variablesIn } from '../../../model/secrets.js';
import { formatVcsUrl } from '../../../model/vcs-url.js';
import { isHttpUrl } from '../../../template/document.js';
import { pythonDialect } from '../dialect.js';
import { formatExtras, portableUrl } from '../target.js';
import type { Item, Order, Setup } from './installer.js';

interface OrderFiles {
  /** The flags that name the files. */
  args: string[];
  env: Record<string, string>;
  /** The addresses that `env` holds, as the user wrote them. */
  written: string;
}

/** Writes an order as flat requirements files. An address that may hold a secret travels in a variable. */
export function writeOrder({ items, constraints = [] }: Order, { options, scratch, context }: Setup): OrderFiles {
  const files: OrderFiles = { args: [], env: {}, written: '' };
  const address = (written: string): string => {
    if (variablesIn(written).length === 0 && withoutSecrets(written) === written) return written.replaceAll(' ', '%20');
    const name = `FREEZE_ADDRESS_${Object.keys(files.env).length}`;
    files.env[name] = expandVariables(written).replaceAll(' ', '%20');
    files.written += ` ${written}`;
    return `\${${name}}`;
  };
  const write = (flag: string, name: string, lines: string[]): void => {
    // Without the mark, pip reads the file in the locale's encoding.
    const text = `${lines.join('\n')}\n`;
    writeFileSync(join(scratch, name), /[^\n -~]/.test(text) ? `\uFEFF${text}` : text);
    files.args.push(flag, join(scratch, name));
  };
  const remote = context.offline && items.find(({ source }) => source.kind === 'url');
  if (remote) {
    throw new FreezeError('network', `${remote.name ?? 'an archive'} comes from a URL`, {
      hint: 'run without `--offline`',
    });
  }
  const lineOf = (item: Item): string => formatItem(item, address);
  const settings = usableOptions(options, context.offline).map((option) => formatOption(option, address));
  write('-r', 'requirements.txt', [...settings, ...items.map(lineOf)]);
  if (constraints.length > 0) write('-c', 'constraints.txt', constraints.map(lineOf));
  return files;
}

/** `--require-hashes` is checked beforehand, since pip would refuse a checkout under it. Its opposite is the rule here. */
function usableOptions(options: readonly SetOption[], offline: boolean): SetOption[] {
  const index = options.findLast(({ name }) => name === 'index-url');
  return options.filter((option) => {
    if (option.name.endsWith('require-hashes') || (option.name === 'index-url' && option !== index)) return false;
    return !(offline && option.name === 'find-links' && isHttpUrl(option.value ?? ''));
  });
}

function formatOption({ name, value }: SetOption, address: (written: string) => string): string {
  if (value === null) return `--${name}`;
  const isFolder = name === 'find-links' && isAbsolute(value) && variablesIn(value).length === 0;
  return `--${name} ${isFolder ? pathToFileURL(value).href : address(value)}`;
}

function formatItem(item: Item, address: (written: string) => string): string {
  const hashes = item.hashes.map((hash) => ` --hash=${pythonDialect.formatHash(hash)}`);
  const build = (item.buildOptions ?? []).map(([name, value]) => ` --${name}="${value.replace(/["\\]/g, '\\$&')}"`);
  return formatSubject(item, address) + build.join('') + hashes.join('');
}

function formatSubject(
  { name, extras, specifier, source, editable }: Item,
  address: (written: string) => string,
): string {
  const bracket = formatExtras(extras);
  if (source.kind === 'registry') return `${name}${bracket}${specifier}`;
  if (source.kind === 'path') {
    const url = pathToFileURL(source.path).href;
    if (editable) return `-e ${url}${bracket}`;
    // pip takes extras after a path, but not after a URL.
    return name ? `${name}${bracket} @ ${url}` : bracket ? source.path + bracket : url;
  }
  const url = address(source.kind === 'url' ? source.url : portableUrl(formatVcsUrl(source), null));
  return name ? `${name}${bracket} @ ${url}` : url;
}
