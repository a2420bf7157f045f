# From the repository's root: docker build -f deploy/Dockerfile -t truespan .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md LICENSE ./
COPY device device
COPY edge edge
COPY server server
RUN python -m venv /opt/truespan && /opt/truespan/bin/pip install --no-cache-dir '.[modbus,serial]'

FROM python:3.12-slim
COPY --from=build /opt/truespan /opt/truespan
RUN useradd --uid 10001 --no-create-home truespan && install -d -o truespan -m 700 /data
ENV PATH=/opt/truespan/bin:$PATH
USER 10001
VOLUME /data
ENTRYPOINT ["truespan"]
CMD ["serve", "/etc/truespan/plant.toml", "--data", "/data"]
