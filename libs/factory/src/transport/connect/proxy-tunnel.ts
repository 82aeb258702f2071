import type { Socket } from 'node:net';
import { TransportFault } from '../error-translation.js';
import { authorityOf, type Destination } from './destination.js';
import type { Proxy } from './proxy-options.js';

const LONGEST_ANSWER = 16 * 1024;

/** Asks a proxy for a tunnel (RFC 9110 §9.3.6). When this resolves, the socket leads to the destination. */
export function openTunnel(socket: Socket, proxy: Proxy, destination: Destination): Promise<void> {
  const authority = authorityOf(destination);
  const credentials = proxy.authorization === undefined ? '' : `proxy-authorization: ${proxy.authorization}\r\n`;
  return new Promise((resolve, reject) => {
    let answer = '';
    const finish = (fault?: string | TransportFault, cause?: unknown): void => {
      socket.off('readable', read).off('close', closed).off('error', closed);
      if (fault === undefined) resolve();
      else reject(typeof fault === 'string' ? new TransportFault('ProxyTunnelError', fault, cause) : fault);
    };
    const closed = (error: unknown): void => {
      const cause = typeof error === 'object' ? error : undefined;
      finish('the proxy closed the connection before it opened a tunnel', cause);
    };
    const read = (): void => {
      for (let chunk = socket.read() as Buffer | null; chunk !== null; chunk = socket.read() as Buffer | null)
        answer += chunk.toString('latin1');
      answer = answer.replace(/^(?:HTTP\/1\.[01] 1\d\d[^\n]*\n(?:[^\r\n][^\n]*\n)*\r?\n)+/, '');
      const end = /\n\r?\n/.exec(answer);
      if (end === null) {
        if (answer.length > LONGEST_ANSWER) finish("the proxy's answer to CONNECT is longer than 16 KiB");
        return;
      }
      const status = /^HTTP\/1\.[01] (\d{3})/.exec(answer)?.[1];
      const rest = answer.slice(end.index + end[0].length);
      if (status === undefined) finish("the proxy's answer to CONNECT is not HTTP");
      else if (!status.startsWith('2')) finish(proxyRefusal(Number(status)));
      else {
        if (rest !== '') socket.unshift(Buffer.from(rest, 'latin1'));
        finish();
      }
    };
    socket.on('readable', read).on('close', closed).on('error', closed);
    socket.write(`CONNECT ${authority} HTTP/1.1\r\nhost: ${authority}\r\n${credentials}\r\n`, 'latin1');
  });
}

export function proxyRefusal(status: number): TransportFault {
  const hint = status === 407 ? '; check the user name and password in its URL' : '';
  const fault = new TransportFault('ProxyTunnelError', `the proxy answered ${status}${hint}`);
  return Object.assign(fault, { proxyStatus: status });
}
