import {
  decidingFiles,
  type FrozenFile,
  type FrozenFileOptions,
  loadInputs,
  readInputs,
  trustedOptions,
  writeFrozenFile,
} from './frozen-file.js';
import { openSession, operate, type Outcome } from './session.js';

export interface FreezeOptions extends FrozenFileOptions {
  /** A requirements file, lockfile, folder, URL or `GITREV:path` to take the pins from, in place of the environment. */
  from?: string;
  /** Write only the packages that the templates' lines need. */
  onlyNeeded?: boolean;
  /** Include the packaging tools that are usually left out, such as pip. */
  all?: boolean;
}

export type FreezeResult = FrozenFile & Outcome;

/** Writes what is installed into the templates. */
export function freeze(options: FreezeOptions = {}): Promise<FreezeResult> {
  return operate(options, async (context) => {
    const inputs = await loadInputs(options, context);
    const source =
      options.from === undefined
        ? undefined
        : await (await import('../resolver/source.js')).openSource(options.from, context);
    const files = [...decidingFiles(inputs), ...(source?.files ?? [])];
    const session = await openSession(options, context, {
      files,
      output: inputs.output?.parsed,
      evidence: source?.evidence ?? [],
      usesEnvironment: !source,
    });
    const { template, previous } = readInputs(inputs, session);
    const trusted = await trustedOptions(template, session);
    const carried = previous?.requirements.filter((line) => line.preference) ?? [];
    const omitted = new Set([...template.without, ...(previous?.without ?? [])].map((line) => line.text));
    const wanted = template.requirements.filter((line) => !line.preference || !omitted.has(line.text));
    const request = {
      requirements: [...wanted, ...carried],
      options: trusted,
      online: true,
      warnsOfConflicts: true,
      all: options.all,
    };
    const set = await (source ? source.read(session, request) : session.environment.snapshot(request));
    return writeFrozenFile(
      { ...inputs, template, previous, set, trusted, onlyNeeded: options.onlyNeeded },
      options,
      session,
    );
  });
}
