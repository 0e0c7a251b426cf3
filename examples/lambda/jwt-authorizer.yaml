Transform: AWS::Serverless-2016-10-31
Description: An HTTP API that checks the access tokens of a Latchkey stack named latchkey

Resources:
  HttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      FailOnWarnings: true
      Auth:
        DefaultAuthorizer: Latchkey
        Authorizers:
          Latchkey:
            IdentitySource: $request.header.Authorization
            JwtConfiguration: {issuer: !ImportValue latchkey-Url, audience: [latchkey]}
