import { type ChildProcess, fork } from 'node:child_process';

type Reply = { readonly value: unknown } | { readonly failure: string };

/**
 * Runs a module in a child process and sends it one request at a time. The module replies through `answer`.
 * The child inherits this process's Node flags, so `node --cpu-prof` profiles it too.
 */
export class Child<Question, Answer> {
  private readonly process: ChildProcess;
  private readonly ended: Promise<void>;
  private pending: ((reply: Reply) => void) | undefined;
  private end: string | undefined;

  constructor(module: URL, task: unknown, env: NodeJS.ProcessEnv = {}, flags: readonly string[] = []) {
    const options = { env: { ...process.env, ...env }, execArgv: [...flags, ...process.execArgv] };
    // JSON, the default for messages, would turn Infinity and NaN into null.
    this.process = fork(module, [JSON.stringify(task)], { ...options, serialization: 'advanced' });
    this.process.on('message', (reply: Reply) => this.pending?.(reply));
    this.process.on('error', (error) => this.pending?.({ failure: error.message }));
    this.ended = new Promise((resolve) => {
      this.process.once('exit', (code, signal) => {
        this.end = `${module.pathname} ended with ${signal ?? `code ${code ?? 0}`}.`;
        this.pending?.({ failure: this.end });
        resolve();
      });
    });
  }

  ask(question: Question): Promise<Answer> {
    if (this.end !== undefined) return Promise.reject(new Error(this.end));
    return new Promise((resolve, reject) => {
      this.pending = (reply): void => {
        if ('failure' in reply) reject(new Error(reply.failure));
        else resolve(reply.value as Answer);
      };
      this.process.send({ question });
    });
  }

  close(): Promise<void> {
    if (this.process.connected) this.process.disconnect();
    return this.ended;
  }
}

/** In the child process, returns the task that the parent passed to `new Child`. */
export function taskOfChild(): unknown {
  return JSON.parse(process.argv[2] ?? 'null');
}

/** Answers the parent's requests, and ends this process when the parent disconnects or dies. */
export function answer(respond: (question: never) => unknown): void {
  process.on('disconnect', () => process.exit());
  if (!process.connected) process.exit();
  process.on('message', ({ question }: { question: never }) => {
    void Promise.resolve(question)
      .then(respond)
      .then(
        (value): Reply => ({ value }),
        (error: unknown): Reply => ({
          failure: error instanceof Error ? (error.stack ?? error.message) : String(error),
        }),
      )
      .then((reply) => process.send?.(reply));
  });
}
