# From the repository's root: docker build --file deploy/Dockerfile --tag drawbar:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
COPY examples examples
RUN python -m venv /opt/drawbar && /opt/drawbar/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/drawbar /opt/drawbar
RUN useradd --uid 10001 --create-home drawbar
ENV PATH=/opt/drawbar/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/drawbar
ENTRYPOINT ["drawbar"]
CMD ["--help"]
