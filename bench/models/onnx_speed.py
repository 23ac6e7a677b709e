"""Times onnxruntime on one thread, on the texts that `go run ./bench/models -speed` times.

    pip install onnxruntime tokenizers huggingface_hub
    python onnx_speed.py FILE
"""

import gzip
import json
import os
import sys
import time
import timeit

os.environ["TOKENIZERS_PARALLELISM"] = "false"

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL, LIMIT = "Xenova/all-MiniLM-L6-v2", 256
TEXTS, ROUNDS = 32, 3

library = json.load(gzip.open(sys.argv[1]))[0]
queries = [question["text"] for question in library["questions"][:TEXTS]]
entries = [
    "\n".join(sorted((value for field, value in entry.items() if field != "key"), key=lambda v: (len(v.encode()), v)))
    for entry in library["entries"][:TEXTS]
]
tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
tokenizer.enable_padding()
tokenizer.enable_truncation(LIMIT)


def embed(session, texts, batch):
    for first in range(0, len(texts), batch):
        encoded = tokenizer.encode_batch(texts[first : first + batch])
        inputs = {
            "input_ids": np.array([e.ids for e in encoded]),
            "attention_mask": np.array([e.attention_mask for e in encoded]),
            "token_type_ids": np.array([e.type_ids for e in encoded]),
        }
        session.run(None, inputs)


def fastest(session, texts, batch):
    by_length = sorted(texts, key=len)  # so that batches need little padding
    seconds = min(timeit.repeat(lambda: embed(session, by_length, batch), timer=time.process_time, number=1, repeat=ROUNDS))
    return seconds * 1000 / len(texts)


for label, texts in ("a query", queries), ("an entry", entries):
    print(f"{label}: {np.mean([len(tokenizer.encode(text).ids) for text in texts]):.0f} tokens")
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = options.inter_op_num_threads = 1
for file in "onnx/model.onnx", "onnx/model_quantized.onnx":
    session = onnxruntime.InferenceSession(hf_hub_download(MODEL, file), options)
    query = fastest(session, queries, 1)
    entry = min(fastest(session, entries, batch) for batch in (1, 4))
    print(f"onnxruntime {onnxruntime.__version__}, {file}: a query {query:.2f} ms, an entry {entry:.2f} ms")
