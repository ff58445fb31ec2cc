import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Chain, chainsFinder } from '../diff/chains.js';
import { askingLine } from '../model/asking-line.js';
import { groupBy } from '../model/collections.js';
import { FreezeError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { identityOf, type Pin, type PinSet, stateOf } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { closestWord } from '../model/similar.js';
import { openSource, type OpenSource, OWN_ENVIRONMENT } from '../resolver/source.js';
import { openDocument } from '../template/document.js';
import { loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { type CommonOptions, openRequirements, openSession, operate, type Outcome, type Session } from './session.js';

export type { Chain };

export interface WhyOptions extends CommonOptions {
  /** A package's name, with `@VERSION` for just one of its versions. */
  name: string;
  /** A SOURCE; the default is the environment. */
  from?: string;
  /** Files whose lines may have asked for it. The project's manifest is always one. */
  requirements?: string[];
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
    const pins = [...set.pins, ...(set.implied ?? [])];
    const [, wanted = '', version] = /^(.+?)(?:(?:@|==)(.+))?$/s.exec(options.name) ?? [];
    const targets = pins
      .filter((pin) => [pin.name, pin.realName].some((name) => keyOf(name) === keyOf(wanted)))
      .filter((pin) => version === undefined || pin.version === version);
    const names = pins.map((pin) => pin.name);
    if (targets.length === 0) return { packages: [], suggestion: closestWord(wanted, names) ?? null };
    if (source.kind === 'requirements') await addEdges(set, session);

    const asking = groupBy(
      requirements.filter((line) => !line.constraint && !line.preference),
      (line) => keyOf(line.name ?? session.ecosystem.identify(line)?.name ?? ''),
    );
    const rootNeeds = new Set(set.edges?.map(({ to }) => to));
    const lineOf = (pin: Pin): Pin['askedBy'] => {
      // A lockfile's pins have no folders, so only its own edges say which copy a line means.
      const mayBeListed = source.kind === 'lockfile' ? rootNeeds.has(pin) : !pin.under;
      const listed = mayBeListed ? asking.get(keyOf(pin.name))?.[0] : undefined;
      const line = (pin.direct ? pin.requirement : undefined) ?? listed;
      return line ? askingLine(line) : pin.askedBy;
    };
    const chainsTo = chainsFinder(pins, lineOf);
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
  source: OpenSource,
  { ecosystem, environment, dialect, context }: Session,
): Promise<Requirement[]> {
  if (!ecosystem.manifestName) return [];
  const path = join(source.dir ?? environment.dir, ecosystem.manifestName);
  const document =
    source.kind === 'environment' && existsSync(path)
      ? await openDocument(path, LIMITS.requirementsBytes, context)
      : await source.openSibling?.(ecosystem.manifestName);
  return document ? readTemplate(await loadFiles([{ document }], context), dialect, context).requirements : [];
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
