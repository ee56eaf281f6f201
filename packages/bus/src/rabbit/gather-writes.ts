import { Socket } from 'node:net';
import type { ChannelModel } from 'amqplib';

/**
 * amqplib writes each message and each acknowledgement to its socket separately, at a system call each for Refit and for
 * the broker. This sends those of one tick together. It does nothing if amqplib keeps its socket elsewhere.
 */
export function gatherWrites({ connection }: ChannelModel): void {
  const socket = 'stream' in connection ? connection.stream : undefined;
  if (!(socket instanceof Socket)) return;
  const write = socket.write.bind(socket);
  socket.write = ((...chunk: Parameters<typeof write>): boolean => {
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    return write(...chunk);
  }) as Socket['write'];
}
