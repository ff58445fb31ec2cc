import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { needsIn } from '../diff/via.js';
import { append, compareText, groupBy } from '../model/collections.js';
import { maskCredentials } from '../model/credentials.js';
import { FreezeError } from '../model/errors.js';
import { identityOf, type Pin, type PinSet, stateOf } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { closestWord } from '../model/similar.js';
import { openSource, type OpenSource, OWN_ENVIRONMENT } from '../resolver/source.js';
import { loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { type CommonOptions, openRequirements, openSession, operate, type Outcome, type Session } from './session.js';

export interface WhyOptions extends CommonOptions {
  name: string;
  /** A SOURCE; the default is the environment. */
  from?: string;
  /** Files whose lines may have asked for it. The project's manifest is always one. */
  requirements?: string[];
}

/** The shortest way from one thing that was asked for to a package. */
export interface Chain {
  /** From what was asked for down to the package itself. `range` is what the step before declares. */
  steps: { name: string; version: string | null; range: string | null }[];
  /** The line that asked for the first step, where one is known. */
  askedBy: { file: string; line: number; text: string; comment: string | null } | null;
}

export interface WhyResult extends Outcome {
  /** One for each version; empty if the source has no such package. */
  packages: { name: string; version: string | null; chains: Chain[] }[];
  /** A name in the source that is spelled nearly the same. */
  suggestion: string | null;
}

/** The chains that need a package. */
export function why(options: WhyOptions): Promise<WhyResult> {
  return operate(options, async (context) => {
    const source = options.from === undefined ? OWN_ENVIRONMENT : await openSource(options.from, context);
    const named = await loadFiles(await openRequirements(options.requirements, context), context);
    const session = await openSession(options, context, {
      files: [...source.files, ...named],
      evidence: source.evidence,
      usesEnvironment: options.from === undefined,
    });
    const { keyOf } = session.dialect;
    const requirements = [
      ...readTemplate(named, session.dialect, context).requirements,
      ...(await manifestLines(source, session)),
    ];
    const set = await source.read(session, {
      requirements,
      options: [],
      online: false,
      ignoresLayout: true,
      all: true,
    });
    const targets = set.pins.filter((pin) =>
      [pin.name, pin.realName].some((name) => keyOf(name) === keyOf(options.name)),
    );
    if (targets.length === 0)
      return {
        packages: [],
        suggestion:
          closestWord(
            options.name,
            set.pins.map((pin) => pin.name),
          ) ?? null,
      };
    if (source.kind === 'requirements') await addEdges(set, session);

    const asking = groupBy(
      requirements.filter((line) => !line.constraint && !line.preference),
      (line) => keyOf(line.name ?? session.ecosystem.identify(line)?.name ?? ''),
    );
    const lineOf = (pin: Pin, isRoot: boolean): Pin['askedBy'] => {
      const listed =
        pin.direct || (!pin.under && !set.edges) || (!pin.under && source.kind === 'environment')
          ? asking.get(keyOf(pin.name))?.[0]
          : undefined;
      const own = pin.requirement && (pin.direct || isRoot) ? pin.requirement : undefined;
      const line = (pin.direct ? own : undefined) ?? listed ?? own;
      return line ? askedBy(line) : pin.askedBy;
    };
    const chainsTo = chainFinder(set, lineOf);
    const packages = [...groupBy(targets, identityOf).values()].map((copies) => {
      const pin = copies[0] as Pin;
      return { name: pin.realName, version: stateOf(pin), chains: chainsTo(copies) };
    });
    return {
      packages: packages.sort((a, b) => session.dialect.compareVersions(b.version ?? '', a.version ?? '')),
      suggestion: null,
    };
  });
}

async function manifestLines(
  { kind, dir }: OpenSource,
  { ecosystem, environment, dialect, context }: Session,
): Promise<Requirement[]> {
  const path =
    kind !== 'requirements' && ecosystem.manifestName && join(dir ?? environment.dir, ecosystem.manifestName);
  if (!path || !existsSync(path)) return [];
  return readTemplate(await loadFiles(await openRequirements([path], context), context), dialect, context).requirements;
}

/** A file lists no edges. The ecosystem may find them; otherwise the environment's serve, as far as it has the same versions. */
async function addEdges(set: PinSet, { environment, dialect, context }: Session): Promise<void> {
  if (environment.addEdges) return environment.addEdges(set);
  if (set.pins.some((pin) => pin.edges?.length)) return;
  const requirements = set.pins.flatMap((pin) => pin.requirement ?? []);
  const installed = await environment.snapshot({ requirements, options: [], online: false }).catch((error: unknown) => {
    if (!(error instanceof FreezeError)) throw error;
    context.reporter.warn('the file does not say what depends on what, and no environment is at hand to tell');
  });
  const byName = new Map(set.pins.map((pin) => [dialect.keyOf(pin.name), pin]));
  for (const { name, version, edges } of installed?.pins ?? []) {
    const pin = byName.get(dialect.keyOf(name));
    if (pin && [null, version].includes(pin.version))
      pin.edges = edges?.map((edge) => ({ ...edge, to: byName.get(dialect.keyOf(edge.name)) ?? null }));
  }
}

function askedBy({ place, text, editable, comment }: Requirement): Pin['askedBy'] {
  const written = maskCredentials(editable ? `-e ${text}` : text);
  return {
    file: place.file,
    line: place.line ?? 1,
    text: written,
    comment: comment && !/^via \S/.test(comment) ? maskCredentials(comment) : null,
  };
}

/** Searches upwards from the copies, so that each thing that was asked for is met once, by its shortest way. */
function chainFinder(
  { pins }: PinSet,
  lineOf: (pin: Pin, isRoot: boolean) => Pin['askedBy'],
): (copies: Pin[]) => Chain[] {
  const needs = needsIn(pins);
  const dependents = new Map<Pin, Pin[]>();
  for (const pin of pins.toSorted((a, b) => compareText(a.name, b.name)))
    for (const need of needs(pin)) append(dependents, need, pin);
  return (copies) => {
    const towards = new Map<Pin, Pin | null>(copies.map((copy) => [copy, null]));
    for (const pin of towards.keys())
      for (const dependent of dependents.get(pin) ?? []) if (!towards.has(dependent)) towards.set(dependent, pin);
    const starts = [...towards.keys()].filter((pin) => pin.direct || !dependents.has(pin) || lineOf(pin, false));
    // In a circle that nothing needs, the farthest member is as good a start as any.
    return (starts.length > 0 ? starts : [...towards.keys()].slice(-1)).map((start) => {
      const steps: Chain['steps'] = [];
      for (let [above, pin]: (Pin | null | undefined)[] = [null, start]; pin; [above, pin] = [pin, towards.get(pin)]) {
        const range = above?.edges?.find((edge) => edge.to === pin)?.spec;
        steps.push({
          name: pin.name,
          version: stateOf(pin),
          range: range && range !== '*' ? maskCredentials(range) : null,
        });
      }
      return { steps, askedBy: lineOf(start, true) ?? null };
    });
  };
}
