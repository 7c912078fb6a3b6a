// Prints the count and the last message of each topic of an MCAP file, read through its index.
import {readFileSync} from 'node:fs';

import rosmsg from '@foxglove/rosmsg';
import {MessageReader} from '@foxglove/rosmsg2-serialization';
import {McapIndexedReader} from '@mcap/core';

const file = readFileSync(process.argv[2]);
const reader = await McapIndexedReader.Initialize({readable: {
  size: async () => BigInt(file.length),
  read: async (offset, size) => file.subarray(Number(offset), Number(offset + size)),
}});
const topics = {};
for await (const message of reader.readMessages({validateCrcs: true})) {
  const {topic, schemaId, messageEncoding} = reader.channelsById.get(message.channelId);
  const definition = new TextDecoder().decode(reader.schemasById.get(schemaId).data);
  const last = messageEncoding === 'cdr' &&
      new MessageReader(rosmsg.parse(definition, {ros2: true}), {timeType: 'sec,nanosec'}).readMessage(message.data);
  topics[topic] = {count: (topics[topic]?.count ?? 0) + 1, last};
}
console.log(JSON.stringify(topics, (key, value) => ArrayBuffer.isView(value) ? Array.from(value.slice(0, 40)) : value));
