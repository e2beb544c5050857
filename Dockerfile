# See "Containers" in docs/install.md. test/interop/container.test.js performs these steps.
FROM node:26-trixie-slim AS build
WORKDIR /opt/treewitness
COPY package.json package-lock.json ./
# The packages bring their binaries, so none needs to run a script.
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN node scripts/build.js
# TypeScript is also an optional peer of valibot.
RUN npm prune --omit=dev --omit=optional --ignore-scripts --no-audit --no-fund

FROM node:26-trixie-slim
WORKDIR /opt/treewitness
COPY --from=build /opt/treewitness/package.json ./
COPY --from=build /opt/treewitness/node_modules node_modules
COPY --from=build /opt/treewitness/dist dist
COPY --from=build /opt/treewitness/scripts/health-check.js ./
# Whatever the checkout's modes were, the witness can read its code and cannot change it.
RUN chmod a=r package.json health-check.js
RUN ln -s /opt/treewitness/dist/cli/main.js /usr/local/bin/treewitness
# A new named volume takes this folder's owner and mode.
RUN install -d -o 1000 -g 1000 -m 700 /var/lib/treewitness

# The base image's user "node". Only from a number can Kubernetes tell that it is not root.
USER 1000:1000
WORKDIR /var/lib/treewitness
VOLUME /var/lib/treewitness
EXPOSE 7380
HEALTHCHECK --interval=30s --timeout=10s --start-period=2m CMD ["node", "/opt/treewitness/health-check.js"]
# No shell, so that signals reach the witness. Nothing here runs `init`: an empty store could cosign a fork.
ENTRYPOINT ["treewitness"]
CMD ["run"]
