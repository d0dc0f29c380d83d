# From the project's root: docker build -f deploy/Dockerfile -t flexmon:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src

# The lock also holds the extras and the test tools. All of it is fetched and checked against
# its hashes; the install then takes from that only what flexmon needs.
COPY requirements.lock ./
RUN python -m pip wheel --quiet --require-hashes --requirement requirements.lock --wheel-dir wheels

COPY LICENSE README.md pyproject.toml ./
COPY streams streams
RUN python -m pip wheel --quiet --no-deps --wheel-dir wheels . \
 && python -m venv --without-pip /opt/flexmon \
 && python -m pip --python /opt/flexmon/bin/python install --quiet --no-index --find-links wheels \
    "$(echo wheels/flexmon-*.whl)[postgresql]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home flexmon \
 && install --directory --owner flexmon --group flexmon /data
COPY --from=build /opt/flexmon /opt/flexmon

ENV PATH=/opt/flexmon/bin:$PATH
ENV PYTHONUNBUFFERED=1
ENV FLEXMON_DATA=/data
# Probes and Prometheus come from outside the container.
ENV FLEXMON_BIND=0.0.0.0

# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
# A worker's pages, and the server.
EXPOSE 6066 8080
ENTRYPOINT ["flexmon"]
CMD ["worker"]
