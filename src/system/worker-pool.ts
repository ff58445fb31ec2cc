// Shares synchronous tasks between the main thread and worker threads.
import { availableParallelism } from 'node:os';
import { SHARE_ENV, Worker, type WorkerOptions } from 'node:worker_threads';
import { type Call, type Outcome, receivedError, type Tasks } from './worker-messages.js';

interface Pending {
  call: Call;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Threads beyond these would mostly wait for the file system's own locks. */
const MOST_WORKERS = 3;
/** A worker holds a second batch, so that it does not idle while the main thread is busy. */
const BATCHES_PER_WORKER = 2;
const LARGEST_BATCH = 24;
/** After this long, the main thread lets timers, sockets and the workers' answers have their turn. */
const TURN_MS = 2;
const IDLE_MS = 2000;
/** Flags such as `--input-type` are meant for the main thread alone. The other options only save work. */
const WORKER_OPTIONS: WorkerOptions = {
  execArgv: [],
  env: SHARE_ENV,
  stdout: true,
  stderr: true,
  trackUnmanagedFds: false,
};

/**
 * The main thread runs whatever no worker is free for. So no task waits for a worker to start, and all of them run where
 * none can start. A task's input and result must survive `structuredClone`.
 */
export class WorkerPool<T extends Tasks> {
  private readonly queue: Pending[] = [];
  private readonly workers = new Set<Worker>();
  /** The unanswered batches of each worker that has loaded its tasks, oldest first. */
  private readonly batches = new Map<Worker, Pending[][]>();
  private isScheduled = false;
  private idleTimer: NodeJS.Timeout | undefined;

  /** `workerFile` gives a module that calls `serveTasks` with the same tasks. */
  constructor(
    private readonly tasks: T,
    private readonly workerFile: () => string,
  ) {}

  /** Starts the workers, ahead of enough tasks to repay that. Once idle they keep no process alive, and soon end. */
  start(count = Math.min(availableParallelism() - 1, MOST_WORKERS)): void {
    try {
      while (this.workers.size < count) this.addWorker();
    } catch {
      // Node's permission model forbids workers, and a bundler may have left their file behind.
    }
    this.idleTimer ??= setTimeout(() => this.endIdleWorkers(), IDLE_MS).unref();
    this.idleTimer.refresh();
  }

  run<Name extends keyof T & string>(name: Name, input: Parameters<T[Name]>[0]): Promise<ReturnType<T[Name]>> {
    return new Promise((resolve, reject) => {
      this.queue.push({ call: { name, input }, resolve, reject });
      this.schedule();
    });
  }

  private addWorker(): void {
    const worker = new Worker(this.workerFile(), WORKER_OPTIONS);
    let failure: unknown;
    worker.on('message', (outcomes: Outcome[]) => this.settle(worker, outcomes));
    worker.on('error', (error) => (failure = error));
    worker.on('exit', (code) => {
      const lost = this.batches.get(worker)?.flat() ?? [];
      this.forget(worker);
      for (const { reject } of lost) reject(failure ?? new Error(`a worker thread ended with code ${code}`));
    });
    worker.unref();
    this.workers.add(worker);
  }

  /** A worker's first message has no outcomes, and says that it is ready. */
  private settle(worker: Worker, outcomes: Outcome[]): void {
    if (!this.workers.has(worker)) return;
    const batches = this.batches.get(worker) ?? [];
    const batch = batches.shift() ?? [];
    this.batches.set(worker, batches);
    if (batches.length === 0) worker.unref();
    outcomes.forEach((outcome, index) => {
      const { resolve, reject } = batch[index] as Pending;
      if ('value' in outcome) resolve(outcome.value);
      else reject(receivedError(outcome));
    });
    this.schedule();
  }

  private schedule(): void {
    if (this.isScheduled || this.queue.length === 0) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.idleTimer?.refresh();
      this.sendBatches();
      this.takeTurn();
      this.schedule();
    });
  }

  /** Batches shrink with the queue, so that all threads finish at about the same time. */
  private sendBatches(): void {
    const shares = (this.batches.size + 1) * BATCHES_PER_WORKER;
    for (let held = 0; held < BATCHES_PER_WORKER; held++) {
      for (const [worker, batches] of this.batches) {
        if (batches.length > held || this.queue.length === 0) continue;
        const batch = this.queue.splice(0, Math.min(Math.ceil(this.queue.length / shares), LARGEST_BATCH));
        worker.postMessage(batch.map(({ call }) => call));
        worker.ref();
        batches.push(batch);
      }
    }
  }

  private takeTurn(): void {
    const end = Date.now() + TURN_MS;
    while (this.queue.length > 0 && Date.now() < end) {
      const { call, resolve, reject } = this.queue.shift() as Pending;
      try {
        resolve(this.tasks[call.name]?.(call.input as never));
      } catch (error) {
        reject(error);
      }
    }
  }

  private endIdleWorkers(): void {
    for (const worker of this.workers) {
      if (this.batches.get(worker)?.length) this.idleTimer?.refresh();
      else {
        this.forget(worker);
        void worker.terminate();
      }
    }
  }

  private forget(worker: Worker): void {
    this.workers.delete(worker);
    this.batches.delete(worker);
  }
}
