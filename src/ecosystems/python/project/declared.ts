// One dependency as a `pyproject.toml` declares it, in PEP 508's spelling or in Poetry's.
import { LIMITS } from '../../../limits.js';
import { FreezeError } from '../../../model/errors.js';
import { type Comparison, formatMarker, variablesOf } from '../../../model/marker.js';
import type { VcsSource } from '../../../model/source.js';
import { variablesIn } from '../../../model/variables.js';
import { parseMarker } from '../../../parser/marker.js';
import type { Setting } from '../../../parser/setting.js';
import { parseVcsUrl, vcsAddress } from '../../../parser/vcs-url.js';
import { percentEncoded } from '../../../text/percent-encoding.js';
import { allOf, type Decide } from '../syntax/marker-algebra.js';
import { ALL_MARKER_VARIABLES } from '../syntax/marker-names.js';
import { isName, keyOf } from '../syntax/names.js';
import { platformMarkerOf, pythonMarkerOf, specifiersOf } from '../syntax/poetry-constraints.js';
import { parseTarget } from '../syntax/target.js';

/** Where a package comes from, other than any index. A virtual project is not installed, but its dependencies are. */
export type Origin = { url: string } | { path: string; editable: boolean; isVirtual?: boolean } | { index: string };

export interface Declared {
  name: string;
  extras: readonly string[];
  /** A version must meet one of these. Only Poetry writes more than one. */
  specifiers: readonly string[];
  marker: string | null;
  origin?: Origin;
  setting: Setting;
}

/** Poetry writes this for a marker that never holds, and for a range that no version meets. */
const EMPTY = '<empty>';

/** Hatch and PDM have a name each for the project's folder. */
const PROJECT_ROOT = /^(?:\{root:uri\}|file:\/\/\/?\$\{PROJECT_ROOT\})/;

export function declaredIn(setting: Setting): Declared {
  return setting.read((text) => {
    if (text.length > LIMITS.targetLength)
      throw new FreezeError('limit', `the dependency is longer than ${LIMITS.targetLength} characters`, {
        hint: 'give each dependency a string of its own',
      });
    // A semicolon inside a URL is part of it.
    const at = text.search(/^[^;]*@/.test(text) ? /(?<=\s);|;\s/ : /;/);
    const [subject, marker] = at < 0 ? [text, null] : [text.slice(0, at), checkedMarker(text.slice(at + 1))];
    const written = subject
      .trim()
      .replace(/(@\s*)(.*)/s, (_, sign: string, url: string) => sign + url.replace(PROJECT_ROOT, '.'));
    const { name, extras, specifier, source, location } = parseTarget(written, {
      editable: false,
      baseDir: '.',
      comesFrom: 'metadata',
    });
    if (name === null)
      throw new FreezeError('syntax', `\`${written}\` does not name its package`, {
        hint: `write \`NAME @ ${written}\``,
      });
    const origin =
      location === null ? undefined : source.kind === 'path' ? { path: location, editable: false } : { url: location };
    return { name, extras, specifiers: [specifier], marker, origin, setting };
  });
}

/** The entries of one of Poetry's tables of dependencies. A list gives a dependency for each of its items. */
export function poetryDependencies(table: Setting): Declared[] {
  return table.table().flatMap(([name, entry]) => {
    if (!isName(name)) throw entry.error(`\`${name}\` is not a package name`);
    return name.toLowerCase() === 'python'
      ? []
      : entry
          .oneOrMore()
          .flatMap((one) => ([one.text, one.get('version').text].includes(EMPTY) ? [] : poetryDependency(name, one)));
  });
}

function poetryDependency(name: string, setting: Setting): Declared {
  if (typeof setting.value === 'string')
    return { name, extras: [], specifiers: setting.read(specifiersOf), marker: null, setting };
  setting.table();
  const optional = <T>(key: string, parse: (text: string) => T): T | undefined =>
    setting.get(key).isSet ? setting.get(key).read(parse) : undefined;
  const marker = allOf(
    optional('markers', checkedMarker),
    optional('python', (text) => allOf(pythonMarkerOf(text))),
    optional('platform', (text) => allOf(platformMarkerOf(text))),
  );
  const specifiers = optional('version', specifiersOf) ?? [''];
  return { name, extras: extrasIn(setting.get('extras')), specifiers, marker, origin: originIn(setting), setting };
}

/** Poetry and uv give a repository, a URL, a path or an index in nearly the same keys. */
export function originIn(table: Setting): Origin | undefined {
  const textAt = (...keys: string[]): string | undefined =>
    keys.map((key) => table.get(key).optionalString()).find((value) => value !== undefined);
  const [url, path, index, subdirectory] = [
    textAt('url'),
    textAt('path', 'file'),
    textAt('source', 'index'),
    textAt('subdirectory'),
  ];
  if (table.get('git').isSet) {
    const source = repositoryAt(table.get('git'), { revision: textAt('rev', 'tag', 'branch'), subdirectory });
    return { url: vcsAddress(source).reveal() };
  }
  if (url !== undefined) return { url: withSubdirectory(url, subdirectory) };
  if (path !== undefined) return { path, editable: table.get('develop').isOn || table.get('editable').isOn };
  return index === undefined ? undefined : { index };
}

export function withSubdirectory(url: string, subdirectory: string | undefined): string {
  return subdirectory ? `${url}#subdirectory=${subdirectory.replace(/[^\w./-]/gu, percentEncoded)}` : url;
}

/** A repository whose address, revision and subdirectory stand in fields of their own. */
export function repositoryAt(
  url: Setting,
  { vcs = 'git', revision, subdirectory }: { vcs?: string; revision?: string; subdirectory?: string },
  addressIn: (text: string) => string = (text) => text,
): VcsSource {
  return url.read((text) => {
    const address = addressIn(text);
    const { source } = parseVcsUrl(address.startsWith(`${vcs}+`) ? address : `${vcs}+${address}`);
    const whole = {
      ...source,
      revision: revision ?? source.revision,
      subdirectory: subdirectory || source.subdirectory,
    };
    return parseVcsUrl(vcsAddress(whole).reveal()).source;
  });
}

export function extrasIn(list: Setting): string[] {
  return list.list().map(nameIn);
}

export function nameIn(setting: Setting): string {
  const name = setting.string();
  if (isName(name)) return name;
  throw setting.error(`${JSON.stringify(name.slice(0, 80))} is not a valid name`);
}

/** A marker in its plain spelling. `others` are the variables that a format has beside PEP 508's. */
export function checkedMarker(text: string, others: readonly string[] = []): string {
  // pip would put the value of that environment variable in its place.
  if (variablesIn(text).length > 0)
    throw new FreezeError('untrusted', 'a marker may not hold `${…}`', { hint: 'write the value itself' });
  const marker = parseMarker(text === EMPTY ? 'python_version < "0"' : text);
  const unknown = variablesOf(marker).find((name) => !ALL_MARKER_VARIABLES.includes(name) && !others.includes(name));
  if (unknown === undefined) return formatMarker(marker);
  throw new FreezeError('syntax', `\`${unknown}\` is not a marker variable`, {
    hint: `a value needs quotes, as in "${unknown}"`,
  });
}

/** Settles `extra == "name"` and PEP 751's `"name" in extras`, for the names that each variable holds. */
export function deciderOf(holds: Record<string, (name: string) => boolean>): Decide {
  return ({ left, operator, right }: Comparison) => {
    const [variable, literal] = 'variable' in left ? [left, right] : [right, left];
    if (!('variable' in variable) || !Object.hasOwn(holds, variable.variable)) return undefined;
    const isThere = 'literal' in literal && holds[variable.variable]?.(keyOf(literal.literal)) === true;
    return isThere === (operator === '==' || operator === 'in');
  };
}
