// Sends a copy of each query to the servers in its arguments. The client's reply comes from the plugins that follow.
let servers = [];

export default {
  setup(args) {
    if (args.length === 0) throw new Error("name the servers that get a copy, such as 192.0.2.53:53");
    servers = args;
  },
  actions: [
    (query, _verdict, { send }) => {
      for (const server of servers) send(query, server);
    },
    (query, _verdict, { send }) => send(query),
  ],
};
