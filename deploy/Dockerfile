# The cloud service. Build from the repository's root: docker build -f deploy/Dockerfile .

FROM python:3.11.14-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/wardwave \
 && /opt/wardwave/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[cloud,apprise,hl7]"

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/wardwave /opt/wardwave
ENV PATH=/opt/wardwave/bin:$PATH PYTHONUNBUFFERED=1
# The id that `wardwave init` gives the services' files when root runs it. Compose passes their real owner.
USER 10001:10001
ENTRYPOINT ["wardwave"]
CMD ["cloud", "--config", "/site/cloud/cloud.toml"]
