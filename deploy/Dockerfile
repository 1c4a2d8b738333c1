# From the repository's root:
#
#     docker build -f deploy/Dockerfile -t nagrad .                                   from source
#     deploy/build-static && docker build -f deploy/Dockerfile -t nagrad --target prebuilt .
#
# The binary is static, so the image needs nothing else, and it writes nothing to its root.
ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=scratch

FROM ${RUNTIME_IMAGE} AS runtime
COPY LICENSE-* /
USER 65532:65532
EXPOSE 7070 9090
ENTRYPOINT ["/nagrad"]
CMD ["--help"]

FROM runtime AS prebuilt
# Written as a pattern, which may match nothing: the classic builder runs this stage for any target.
COPY LICENSE-MIT target/static/nagra[d] /

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN deploy/build-static

FROM runtime AS source
COPY --from=build /src/target/static/nagrad /
