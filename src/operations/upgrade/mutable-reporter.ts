import { createReporter, type Reporter } from '../../model/reporter.js';

/** Passes messages on, except while it is muted. */
export class MutableReporter implements Reporter {
  isMuted = false;
  private readonly muted = createReporter();

  constructor(private readonly loud: Reporter) {}

  private get active(): Reporter {
    return this.isMuted ? this.muted : this.loud;
  }

  get messages(): Reporter['messages'] {
    return this.active.messages;
  }

  readonly warn: Reporter['warn'] = (...args) => this.active.warn(...args);
  readonly notice: Reporter['notice'] = (...args) => this.active.notice(...args);
  readonly progress: Reporter['progress'] = (...args) => this.active.progress(...args);
}
