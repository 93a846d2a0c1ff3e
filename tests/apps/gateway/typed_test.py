"""Python's usual clients each get a typed object, from a server that keeps its logits secret."""

import datetime
import enum
import os
import unittest
import uuid
from typing import Annotated, Any, Literal

import instructor
import openai
from langchain_openai import ChatOpenAI
from pydantic import BaseModel, Field, HttpUrl
from pydantic_ai import Agent
from pydantic_ai.models.openai import OpenAIChatModel
from pydantic_ai.providers.openai import OpenAIProvider

from with_gateway import HELLO, WithGateway

os.environ |= {"NO_PROXY": "127.0.0.1", "TINY_LLAMA": "1"}


class Dose(BaseModel):
    mg: int = Field(ge=1, le=40)


class Route(enum.Enum):
    ORAL = "oral"
    IV = "i.v."


class Cat(BaseModel):
    kind: Literal["cat"] = "cat"


class Dog(BaseModel):
    kind: Literal["dog"] = "dog"


class Record(BaseModel):
    dose: Dose = Field(description="Beside a reference.")
    route: Route | None = None
    pet: Annotated[Cat | Dog, Field(discriminator="kind")]
    earlier: list["Record"] = Field(max_length=1)
    pair: tuple[bool, Annotated[float, Field(gt=0, lt=1, multiple_of=0.25)]]
    by_route: dict[Route, int]
    counts: dict[str, int]
    anything: Any
    day: datetime.date
    moment: datetime.datetime
    hour: datetime.time
    span: datetime.timedelta
    key: uuid.UUID
    source: HttpUrl
    raw: bytes


class Typed(WithGateway):
    def setUp(self):
        super().setUp()
        self.lengthen_context()

    def client(self):
        self.place = {"base_url": f"{self.url}/v1", "api_key": "none"}
        return self.enterContext(openai.OpenAI(**self.place, max_retries=0))

    def test_each_client_through_a_secure_server(self):
        self.open_without_logits()
        api, asked = self.client(), {"model": "any", "messages": HELLO}
        chain = ChatOpenAI(**self.place, model="any", max_retries=0)
        agent = Agent(
            OpenAIChatModel("any", provider=OpenAIProvider(**self.place)), output_type=Dose
        )
        for name, ask in {
            "chat": lambda: (
                api.chat.completions.parse(**asked, response_format=Dose).choices[0].message.parsed
            ),
            "responses": lambda: (
                api.responses.parse(model="any", input="a", text_format=Dose).output_parsed
            ),
            "instructor": lambda: instructor.from_openai(api).create(**asked, response_model=Dose),
            "langchain": lambda: chain.with_structured_output(Dose).invoke("a"),
            "pydantic-ai": lambda: agent.run_sync("a").output,
        }.items():
            with self.subTest(name):
                self.assertIsInstance(ask(), Dose)

    def test_the_sdk_joins_a_streamed_call_and_can_send_it_back(self):
        self.open("-m", self.model, "--engine", "float")
        api = self.client()
        asked = {"model": "any", "tools": [openai.pydantic_function_tool(Dose)]}
        with api.chat.completions.stream(**asked, messages=HELLO, tool_choice="required") as stream:
            message = stream.get_final_completion().choices[0].message
        self.assertIsInstance(message.tool_calls[0].function.parsed_arguments, Dose)
        result = {"role": "tool", "tool_call_id": message.tool_calls[0].id, "content": "1"}
        api.chat.completions.create(**asked, messages=[*HELLO, message, result], max_tokens=1)

        with api.responses.stream(**asked, input="a", tool_choice="required") as stream:
            (call,) = stream.get_final_response().output
        self.assertIsInstance(call.parsed_arguments, Dose)
        result = {"type": "function_call_output", "call_id": call.call_id, "output": "1"}
        api.responses.create(model="any", input=[*HELLO, call, result], max_output_tokens=1)

    def test_pydantic_takes_every_whole_reply(self):
        self.open("-m", self.model, "--engine", "float")
        api = self.client()
        closing = {ord(letter): 12 for letter in '"]}.'}
        asked = {"model": "any", "messages": HELLO, "temperature": 2, "logit_bias": closing}
        plain = {"type": "json_schema", "schema": Record.model_json_schema()}
        for seed in range(10):
            parsed = api.chat.completions.parse(**asked, seed=seed, response_format=Record)
            self.assertIsInstance(parsed.choices[0].message.parsed, Record)
            answer = api.chat.completions.create(**asked, seed=seed, response_format=plain)
            Record.model_validate_json(answer.choices[0].message.content)


if __name__ == "__main__":
    unittest.main()
