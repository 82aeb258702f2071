import { type ChildProcess, fork } from 'node:child_process';

type Reply = { readonly value: unknown } | { readonly failure: string };

/**
 * Runs a module in a child process and sends it requests. The module replies through `answer`.
 * The child inherits this process's Node flags, so `node --cpu-prof` profiles it too.
 */
export class Child<Question, Answer> {
  private readonly process: ChildProcess;
  private readonly ended: Promise<void>;
  private readonly pending = new Map<number, (reply: Reply) => void>();
  private asked = 0;
  private end: string | undefined;

  constructor(module: URL, task: unknown, env: NodeJS.ProcessEnv = {}, flags: readonly string[] = []) {
    const options = { env: { ...process.env, ...env }, execArgv: [...flags, ...process.execArgv] };
    // JSON, the default for messages, would turn Infinity and NaN into null.
    this.process = fork(module, [JSON.stringify(task)], { ...options, serialization: 'advanced' });
    this.process.on('message', ({ id, reply }: { id: number; reply: Reply }) => this.pending.get(id)?.(reply));
    this.process.on('error', (error) => this.failPending(error.message));
    this.ended = new Promise((resolve) => {
      this.process.once('exit', (code, signal) => {
        this.end = `${module.pathname} ended with ${signal ?? `code ${code ?? 0}`}.`;
        this.failPending(this.end);
        resolve();
      });
    });
  }

  ask(question: Question): Promise<Answer> {
    if (this.end !== undefined) return Promise.reject(new Error(this.end));
    return new Promise((resolve, reject) => {
      const id = this.asked++;
      this.pending.set(id, (reply) => {
        this.pending.delete(id);
        if ('failure' in reply) reject(new Error(reply.failure));
        else resolve(reply.value as Answer);
      });
      this.process.send({ id, question });
    });
  }

  close(): Promise<void> {
    if (this.process.connected) this.process.disconnect();
    return this.ended;
  }

  private failPending(failure: string): void {
    for (const settle of this.pending.values()) settle({ failure });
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
  process.on('message', ({ id, question }: { id: number; question: never }) => {
    void Promise.resolve(question)
      .then(respond)
      .then(
        (value): Reply => ({ value }),
        (error: unknown): Reply => ({
          failure: error instanceof Error ? (error.stack ?? error.message) : String(error),
        }),
      )
      .then((reply) => process.send?.({ id, reply }));
  });
}
