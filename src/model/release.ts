export interface Advisory {
  title: string;
  severity: string;
  url: string | null;
}

/** What a registry knows of one version. Null means that the fact is unknown, or does not apply. */
export interface ReleaseFacts {
  /** This version has install scripts, and the one before it had none. */
  newScripts: boolean;
  deprecated: string | null;
  license: string | null;
  /** The licence of the version before, if it differs. */
  previousLicense: string | null;
  /** An ISO date. */
  published: string | null;
  advisories: Advisory[];
}

export interface ReleaseQuestion {
  name: string;
  version: string;
  previous: string | null;
}

export interface ReleaseAnswers {
  /** In the order of the questions. */
  facts: (ReleaseFacts | undefined)[];
  /** What could not be found out, as sentences. */
  missing: string[];
}
