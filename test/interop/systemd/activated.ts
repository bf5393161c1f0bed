// A stand-in for the cache. Its arguments are the addresses to listen on, and each answers with its argument.
import { createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { reason } from '../../../src/runtime/errors.ts';
import { parseEndpoint } from '../../../src/transport/address.ts';
import { matchSockets, passedSockets } from '../../../src/transport/passed-sockets.ts';

try {
  const wanted = process.argv.slice(2);
  const matches = await matchSockets(passedSockets(process.env), wanted.map(parseEndpoint));
  console.log(`descriptors: ${JSON.stringify(matches.map((match) => match?.fd))}`);
  // If looking at a socket made it accept or read, the event loop would do so now.
  await setTimeout(50);
  for (const [index, match] of matches.entries()) {
    if (match)
      createServer((socket) => socket.once('data', (data) => socket.end(`${wanted[index]} ${data}`))).listen(
        match.handle,
      );
  }
} catch (error) {
  console.log(`refused: ${reason(error)}`);
}
