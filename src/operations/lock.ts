import { FreezeError } from '../model/errors.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import type { Template } from '../template/template.js';
import { untrustedOptionError } from '../template/trust.js';
import { isCompiled, unpinCompiled } from './compiled.js';
import type { FreezeResult } from './freeze.js';
import {
  decidingFiles,
  type FrozenFileOptions,
  loadInputs,
  mergeConflict,
  readInputs,
  trustedOptions,
  writeFrozenFile,
} from './frozen-file.js';
import { unfrozen } from './install.js';
import { noteAssumption, openSession, operate } from './session.js';
import { optionsOfFlags, type ResolutionOptions, settingsOfFlags } from './set-options.js';

export interface LockOptions extends FrozenFileOptions, Omit<ResolutionOptions, 'os' | 'cpu' | 'libc'> {
  /** Let every pin move. */
  upgrade?: boolean;
  /** Let the pins of these packages move. */
  upgradePackages?: string[];
  /** Resolve Python packages for every platform, with uv. */
  universal?: boolean;
}

/** Resolves the templates and writes a frozen file, without installing. */
export function lock(options: LockOptions): Promise<FreezeResult> {
  return operate(options, async (context) => {
    const loaded = await loadInputs(options, context, { mergesConflict: true });
    if (loaded.files.length === 0)
      throw new FreezeError('usage', 'nothing is named to lock', { hint: 'name a template with `-r FILE`' });
    const session = await openSession(options, context, {
      files: decidingFiles(loaded),
      output: loaded.output?.parsed,
      usesEnvironment: true,
    });
    noteAssumption(session);
    if (options.universal && !session.dialect.markers)
      context.reporter.notice(
        `\`--universal\` changes nothing: a lock of ${session.dialect.name} packages is always for every platform`,
      );
    const inputs = await mergeConflict(loaded, session);
    const { dialect, environment } = session;
    const { template, previous } = readInputs(inputs, session);
    const flags = optionsOfFlags(options, context);
    const trusted = await trustedOptions(
      { ...template, options: [...template.options, ...flags] },
      session,
      (option) => {
        throw untrustedOptionError(option);
      },
    );

    const freed = new Set(options.upgradePackages?.map(dialect.keyOf));
    const isFreed = (name: string): boolean => options.upgrade === true || freed.has(dialect.keyOf(name));
    const [own] = template.files;
    const ranges = inputs.inPlace && own && isCompiled(own, dialect) ? await unpinCompiled(own, isFreed, session) : [];
    const { requirements, earlierPins } = inputs.inPlace
      ? unpinOwnLines(template, isFreed)
      : { requirements: template.requirements, earlierPins: [] };
    const request = {
      set: { ...template, requirements: [...requirements, ...ranges], options: trusted },
      earlier: previous?.requirements ?? earlierPins,
      secondChoices: inputs.displaced,
      isFreed,
    };
    const set = await environment.resolve({ ...options, ...settingsOfFlags(options), ...request });
    const names = new Set(set.pins.map((pin) => dialect.keyOf(pin.name)));
    for (const name of freed) {
      const pinningLine = requirements.find(
        (line) =>
          !line.preference && isPinned(line) && dialect.keyOf(line.name ?? '') === name && line.under.length === 0,
      );
      if (!names.has(name)) context.reporter.warn(`\`-P ${name}\` names no package of the set`);
      else if (pinningLine)
        context.reporter.notice(`${name} cannot move, because this line pins it`, { place: pinningLine.place });
    }
    return writeFrozenFile(
      { ...inputs, template, previous, set, trusted, takesEdits: true, isResolved: true },
      options,
      session,
    );
  });
}

/** Turns pins back into ranges in a file that is its own template: those with a `from` note, and those to upgrade. */
function unpinOwnLines(
  template: Template,
  isFreed: (name: string) => boolean,
): { requirements: Requirement[]; earlierPins: Requirement[] } {
  const own = new Set(template.files[0]?.lines.map((line) => line.entry?.requirement));
  const earlierPins: Requirement[] = [];
  const requirements = template.requirements.map((line) => {
    if (
      !own.has(line) ||
      line.preference ||
      !isPinned(line) ||
      !(line.from ?? (line.source.kind === 'registry' && isFreed(line.name ?? '')))
    )
      return line;
    earlierPins.push(line);
    // The freezer reads `from` too, and so knows that this pin was meant to move.
    line.from ??= unfrozen(line, { specifier: '', version: null, source: line.source, text: line.name ?? line.text });
    return unfrozen(line, line.from);
  });
  return { requirements, earlierPins };
}
