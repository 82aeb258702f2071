// Holds upstreams in a process of their own, so that a busy or frozen client does not slow them.
import { answer } from '../harness/child.js';
import type { Behaviour } from './behaviour.js';
import { FaultyServer } from './faulty-server.js';
import { longestLag } from './lag.js';

export type Command =
  | { readonly type: 'open'; readonly behaviour: Behaviour; readonly seed: number }
  | { readonly type: 'behave'; readonly port: number; readonly behaviour: Behaviour }
  | { readonly type: 'silence' | 'arrivals' | 'close'; readonly port: number }
  | { readonly type: 'freeze'; readonly seconds: number }
  | { readonly type: 'lag'; readonly since: number }
  | { readonly type: 'crash' };

const servers = new Map<number, FaultyServer>();

async function open(behaviour: Behaviour, seed: number): Promise<number> {
  const server = new FaultyServer(seed);
  server.behave(behaviour);
  const port = await server.listen();
  servers.set(port, server);
  return port;
}

function freezeParent(seconds: number): void {
  const parent = process.ppid;
  const thaw = (): void => void process.kill(parent, 'SIGCONT');
  // A stopped process cannot act on Ctrl-C, so this one must not end without continuing it.
  process.once('SIGINT', thaw);
  process.kill(parent, 'SIGSTOP');
  setTimeout(thaw, seconds * 1000);
}

const serverAt = (port: number): FaultyServer => servers.get(port) as FaultyServer;

answer((command: Command) => {
  switch (command.type) {
    case 'open':
      return open(command.behaviour, command.seed);
    case 'silence':
      return serverAt(command.port).silence();
    case 'arrivals':
      return serverAt(command.port).arrivals;
    case 'lag':
      return longestLag(command.since);
    case 'behave':
      serverAt(command.port).behave(command.behaviour);
      break;
    case 'close':
      serverAt(command.port).close();
      servers.delete(command.port);
      break;
    case 'freeze':
      freezeParent(command.seconds);
      break;
    case 'crash':
      process.kill(process.pid, 'SIGKILL');
  }
  return undefined;
});
