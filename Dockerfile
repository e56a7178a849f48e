ARG BASE=node:24-bookworm-slim
ARG OPA=openpolicyagent/opa:1.22.4-static

# Compiles the Rego of QoS rules.
FROM $OPA AS opa

# The output is plain JavaScript, so one native build serves every target platform.
FROM --platform=$BUILDPLATFORM $BASE AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM $BASE
LABEL org.opencontainers.image.title=davit org.opencontainers.image.licenses=Apache-2.0
ENV NODE_ENV=production
WORKDIR /app
COPY --from=opa /opa /usr/local/bin/opa
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/package.json /app/LICENSE ./
COPY --from=build /app/dist dist
RUN chmod +x dist/src/cli/main.js && ln -s /app/dist/src/cli/main.js /usr/local/bin/davit
# A number, so that the kubelet can verify runAsNonRoot.
USER 65532:65532
ENTRYPOINT ["davit"]
