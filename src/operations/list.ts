import type { Dialect } from '../model/dialect.js';
import type { Requirement } from '../model/requirement.js';
import { loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { maskCredentials } from '../text/credentials.js';
import { posixRelative } from '../text/paths.js';
import { type CommonOptions, openRequirements, openSession, operate, type Outcome } from './session.js';

export interface ListOptions extends CommonOptions {
  /** Requirements files or URLs. */
  requirements: string[];
  constraints?: string[];
}

/** One requirement line. Absent values are `null`, `""` or `[]`. */
export interface ListedRequirement {
  name: string | null;
  specifier: string;
  extras: string[];
  marker: string | null;
  editable: boolean;
  /** The URL or path, as written. */
  url: string | null;
  constraint: boolean;
  hashes: string[];
  /** The parents of nested copies. */
  under: string[];
  /** These three are present only on a line that has them. A patch is a URL, or a path from the working directory. */
  patches?: { path: string; sha256: string | null }[];
  with?: string[];
  without?: string[];
  file: string;
  line: number;
}

/** The requirements of files and all that they include, in reading order. */
export function list(options: ListOptions): Promise<{ requirements: ListedRequirement[] } & Outcome> {
  return operate(options, async (context) => {
    const requests = [
      ...(await openRequirements(options.requirements, context)),
      ...(await openRequirements(options.constraints, context, true)),
    ];
    const files = await loadFiles(requests, context);
    const { dialect } = await openSession(options, context, { files, usesEnvironment: false });
    return {
      requirements: readTemplate(files, dialect, context).requirements.map((line) =>
        listed(line, dialect, context.cwd),
      ),
    };
  });
}

function listed(requirement: Requirement, dialect: Dialect, cwd: string): ListedRequirement {
  const { name, aliasOf, extras, marker, editable, location, constraint, under, place } = requirement;
  const specifier = aliasOf ? `npm:${aliasOf}${requirement.specifier}` : requirement.specifier.replace(/^@/, '');
  const url = location && maskCredentials(location);
  const hashes = requirement.hashes.map(dialect.formatHash);
  const patches = requirement.patches.map(({ source, sha256 }) => ({
    path: source.kind === 'path' ? posixRelative(cwd, source.path) : String(source.url),
    sha256,
  }));
  return {
    name,
    specifier,
    extras: [...extras],
    marker,
    editable,
    url,
    constraint,
    hashes,
    under: [...under],
    ...(patches.length > 0 && { patches }),
    ...(requirement.with.length > 0 && { with: [...requirement.with] }),
    ...(requirement.without.length > 0 && { without: [...requirement.without] }),
    file: place.file,
    line: place.line ?? 1,
  };
}
