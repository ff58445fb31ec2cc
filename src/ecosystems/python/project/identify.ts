import { basename, join } from 'node:path';
import { readTextIfPresent } from '../../../disk/files.js';
import type { Requirement } from '../../../model/requirement.js';
import { fileNameOf, isName, parseFileName } from '../syntax/names.js';

export const MANIFESTS = ['pyproject.toml', 'setup.cfg', 'setup.py'];

/** The name and version that an archive's file name or a project's manifest states. No code of the project runs. */
export function identify({
  source,
}: Pick<Requirement, 'source'>): { name: string; version: string | null } | undefined {
  if (source.kind === 'url') return parseFileName(fileNameOf(source.url.storable));
  if (source.kind !== 'path') return undefined;
  const archive = parseFileName(basename(source.path));
  if (archive) return archive;
  const [toml = '', config = '', script = ''] = MANIFESTS.map((name) => readTextIfPresent(join(source.path, name)));
  const call = script.slice(Math.max(0, script.search(/\bsetup\s*\(/)));
  const fields = [
    ...['project', 'tool.poetry'].map(
      (table) => (key: string) => valueIn(sectionOf(toml, table), `^${key}\\s*=\\s*["']([^"']+)["']`),
    ),
    (key: string) => valueIn(sectionOf(config, 'metadata'), `^${key}\\s*[=:]\\s*([\\w.!+-]+)\\s*$`),
    (key: string) => valueIn(call, `[(,\\s]${key}\\s*=\\s*["']([^"']+)["']\\s*[,)]`),
  ];
  for (const field of fields) {
    const name = field('name');
    if (name && isName(name)) return { name, version: field('version') ?? null };
  }
  return undefined;
}

function sectionOf(text: string, name: string): string {
  return text.split(/^(?=\[)/m).find((section) => section.startsWith(`[${name}]`)) ?? '';
}

function valueIn(text: string, pattern: string): string | undefined {
  return new RegExp(pattern, 'm').exec(text)?.[1];
}
