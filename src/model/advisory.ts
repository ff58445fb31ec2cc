// Security advisories, as each ecosystem's service reports them.

/** From the lowest up. */
export const SEVERITIES = ['info', 'low', 'moderate', 'high', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface Advisory {
  id: string;
  /** Its IDs in other databases. */
  aliases: string[];
  title: string;
  /** In the service's own words; `unknown` where it gives none. */
  severity: string;
  url: string | null;
  /** The later versions that the service names as mended. A service that gives a range names none. */
  fixedIn: string[];
  /** Whether a later version is mended, as far as the answer about this one tells. Only asking about it makes sure. */
  mayBeFixedIn(version: string): boolean;
}

export interface AdvisoryQuestion {
  name: string;
  version: string;
}

/** What a service says of one release, or why none covers it. */
export type AdvisoryAnswer =
  | {
      advisories: Advisory[];
      /** The release's range on a dependency, for a set that does not record it; undefined if the service cannot tell. */
      rangeOn(name: string): Promise<string | undefined>;
    }
  | { notCovered: string };

/** IDs are compared without regard to case, since a GHSA is written in both. */
export function idsOf({ id, aliases }: Pick<Advisory, 'id' | 'aliases'>): string[] {
  return [id, ...aliases].filter(Boolean).map((one) => one.toLowerCase());
}

/** Several databases report one vulnerability, each under its own ID, so those that share an ID join the first. */
export function mergeByAlias(advisories: readonly Advisory[]): Advisory[] {
  const groups: [Advisory, ...Advisory[]][] = [];
  const groupsById = new Map<string, Advisory[]>();
  for (const advisory of advisories) {
    const ids = idsOf(advisory);
    const earlier = ids.map((id) => groupsById.get(id)).find(Boolean);
    if (earlier) earlier.push(advisory);
    else groups.push([advisory]);
    for (const id of ids) groupsById.set(id, earlier ?? (groups.at(-1) as Advisory[]));
  }
  return groups.map((group) => ({
    ...group[0],
    aliases: [...new Set(group.flatMap(({ id, aliases }) => [id, ...aliases]))].filter((id) => id !== group[0].id),
    fixedIn: [...new Set(group.flatMap(({ fixedIn }) => fixedIn))],
    mayBeFixedIn: (version) => group.some((one) => one.mayBeFixedIn(version)),
  }));
}

/** A service may repeat the credentials of a request in any text. */
export function concealedAdvisory(advisory: Advisory, conceal: (text: string) => string): Advisory {
  const { id, aliases, title, url } = advisory;
  return {
    ...advisory,
    id: conceal(id),
    aliases: aliases.map(conceal),
    title: conceal(title),
    url: url && conceal(url),
  };
}
