Transform: AWS::Serverless-2016-10-31
Description: Two functions behind the authorizer of a Latchkey stack named latchkey

Resources:
  HttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      FailOnWarnings: true
      Auth:
        DefaultAuthorizer: Latchkey
        Authorizers:
          Latchkey:
            FunctionArn: !ImportValue latchkey-AuthorizerArn
            AuthorizerPayloadFormatVersion: "2.0"
            EnableSimpleResponses: true
            EnableFunctionDefaultPermissions: true
            Identity: {ReauthorizeEvery: 0}

  RestApi:
    Type: AWS::Serverless::Api
    Properties:
      StageName: live
      FailOnWarnings: true
      Auth:
        DefaultAuthorizer: Latchkey
        AddDefaultAuthorizerToCorsPreflight: false
        Authorizers:
          Latchkey:
            FunctionArn: !ImportValue latchkey-AuthorizerArn
            FunctionPayloadType: REQUEST
            Identity: {ReauthorizeEvery: 0}

  NodeFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: node
      Handler: handler.handler
      Runtime: nodejs24.x
      Events:
        Hello:
          Type: HttpApi
          Properties: {ApiId: !Ref HttpApi, Method: GET, Path: /hello}

  PythonFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: python
      Handler: handler.handler
      Runtime: python3.13
      Events:
        Hello:
          Type: Api
          Properties: {RestApiId: !Ref RestApi, Method: GET, Path: /hello}

Outputs:
  NodeUrl:
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/hello
  PythonUrl:
    Value: !Sub https://${RestApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/live/hello
