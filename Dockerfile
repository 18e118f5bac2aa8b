# docker build --target cuda -t gpuflow .      uses a GPU under --gpus all, and the CPU without
# docker build --target cpu -t gpuflow:cpu .   the same without CuPy and NVRTC
# docs/installing.md says how to run them.

FROM python:3.11-slim AS base
ENV NUMBA_CACHE_DIR=/opt/caches/numba \
    CUPY_CACHE_DIR=/opt/caches/cupy \
    MPLCONFIGDIR=/opt/caches/matplotlib
WORKDIR /opt
COPY pyproject.toml README.md LICENSE source/
COPY gpuflow source/gpuflow
COPY container container
# The image is made for Numba 0.68 or later, which knows a source file by its contents and not by
# a time stamp that a layer may round. The cache need only be readable, by whatever `--user` names.
RUN pip install --no-cache-dir "./source[plot,tables]" "numba>=0.68" \
    && python -m container.numba_cache \
    && install -d -m 1777 "${MPLCONFIGDIR}" \
    && chmod -R a+rX /opt/caches
RUN useradd --create-home --uid 1000 gpuflow \
    && install -d -o gpuflow /data
# Process 1 ignores a signal for which it has no handler, and Python has one only for Ctrl-C.
STOPSIGNAL SIGINT
ENTRYPOINT ["gpuflow"]
CMD ["--help"]

FROM base AS cpu
USER 1000
WORKDIR /data

# The container toolkit brings the driver and pip the compiler, so no CUDA base image is needed.
FROM base AS cuda
ARG CUDA=12
ENV NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
RUN pip install --no-cache-dir "./source[cuda${CUDA}]" \
    && python -m container.cuda_cache \
    && chmod -R a+rwX "${CUPY_CACHE_DIR}"
USER 1000
WORKDIR /data
