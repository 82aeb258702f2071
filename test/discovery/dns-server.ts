import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import * as packet from 'dns-packet';
import { onCleanup } from '../support/index.js';

export interface DnsServer {
  /** For a resolver's `servers`. */
  servers: string[];
  records: packet.Answer[];
  /** Such as `A catalog`. */
  questions: string[];
  /** Questions that match get SERVFAIL. */
  failing?: RegExp | undefined;
  silent?: boolean;
}

const SERVFAIL = 2;
const NXDOMAIN = 3;

/** Starts a DNS server on loopback that is closed after the test. */
export async function serveDns(...records: packet.Answer[]): Promise<DnsServer> {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  onCleanup(() => new Promise<void>((resolve) => socket.close(resolve)));
  const server: DnsServer = { servers: [`127.0.0.1:${socket.address().port}`], records, questions: [] };
  socket.on('message', (message, peer) => {
    const { id, questions = [] } = packet.decode(message);
    const { type, name } = questions[0]!;
    const question = `${type} ${name.toLowerCase()}`;
    server.questions.push(question);
    if (server.silent) return;
    const named = server.records.filter((record) => record.name === name.toLowerCase());
    const code = server.failing?.test(question) ? SERVFAIL : named.length === 0 ? NXDOMAIN : 0;
    const answers = code === 0 ? named.filter((record) => record.type === type) : [];
    const flags = packet.AUTHORITATIVE_ANSWER | packet.RECURSION_AVAILABLE | code;
    socket.send(packet.encode({ type: 'response', id, flags, questions, answers }), peer.port, peer.address);
  });
  return server;
}

export function address(name: string, data: string): packet.Answer {
  return { type: data.includes(':') ? 'AAAA' : 'A', name, data, ttl: 0 };
}

export function srv(name: string, target: string, port: number, priority = 0, weight = 1): packet.Answer {
  return { type: 'SRV', name, data: { target, port, priority, weight }, ttl: 0 };
}
